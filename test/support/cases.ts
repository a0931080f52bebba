import { cpSync, readdirSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { importHistory } from "../../src/capture/import/import.ts";
import { describeDiagnostics } from "../../src/cli/shared/ingest-report.ts";
import { loadSettings } from "../../src/config/settings.ts";
import { withIngestContext } from "../../src/ingest/context.ts";
import { factsOf } from "./case-facts.ts";
import { jsonLines, ROOT, type Sandbox } from "./sandbox.ts";

export const CASES = join(ROOT, "test/fixtures/cases");

/** Copies a case's logs into the sandbox, dated two days back so that no session counts as running. */
export function copyCase(box: Sandbox, name: string): void {
  cpSync(join(CASES, name, "home"), box.home, { recursive: true });
  const then = new Date(Date.now() - 48 * 3_600_000);
  for (const path of readdirSync(box.home, { recursive: true })) utimesSync(join(box.home, `${path}`), then, then);
}

/** What `cai import --dry-run` finds in the sandbox's home, run in this process. */
export function importFacts(box: Sandbox) {
  return withIngestContext(loadSettings({ env: { ...box.env, CAI_HOME: box.caiHome } }), true, async (context) => {
    const chunks: Uint8Array[] = [];
    const output = async (lines: Uint8Array) => void chunks.push(lines);
    await importHistory(context, { paths: [], signal: new AbortController().signal, onProgress() {}, output });
    return factsOf(jsonLines(Buffer.concat(chunks).toString()), describeDiagnostics(context));
  });
}
