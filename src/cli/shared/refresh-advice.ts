import { existsSync } from "node:fs";
import type { Settings } from "../../config/settings.ts";
import { type IngestContext, withIngestContext } from "../../ingest/context.ts";
import { getFact, setFact } from "../../store/facts.ts";
import { printNotice } from "../output.ts";

/** Speaks once after an upgrade that reads logs better. */
export function adviseRefreshOnce({ store, dryRun }: IngestContext): void {
  if (dryRun || !getFact(store, "adviseRefresh")) return;
  printNotice(
    "This version reads the agents' logs more exactly than the one that stored your turns.\n" +
      "Run `cai import --refresh` to correct them; add --dry-run to see what would change.",
  );
  setFact(store, "adviseRefresh", false);
}

export async function adviseRefreshAfterInstall(settings: Settings): Promise<void> {
  if (!existsSync(settings.paths.store)) return;
  // A store that cannot be opened is no reason to fail an install. The next flush and `cai doctor` report it.
  await withIngestContext(settings, false, async (context) => adviseRefreshOnce(context)).catch(() => {});
}
