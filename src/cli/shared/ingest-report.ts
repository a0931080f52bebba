import type { SendResult } from "../../capture/send-queued.ts";
import type { IngestContext } from "../../ingest/context.ts";
import { counted, formatCount } from "../../insights/format.ts";
import { outboxCounts } from "../../store/outbox.ts";
import { warn } from "../output.ts";
import { clearProgress } from "../progress.ts";

/** Warns about sources that failed and spans that were not delivered, and sets the exit code if there are any. */
export function reportUnfinishedWork(context: IngestContext, sent?: SendResult): void {
  const { problems, settings, store, dryRun, switchedOff } = context;
  clearProgress();
  for (const problem of problems) warn(problem);
  if (switchedOff.size > 0)
    warn(`Not sent while tracing is switched off for them: ${counted(switchedOff.size, "queued turn")}.`);
  const queued = settings.destination && !dryRun ? outboxCounts(store).queued : 0;
  if (sent?.failure)
    warn(`${sent.failure}${queued > 0 ? ` Queued for the next flush: ${counted(queued, "span")}.` : ""}`);
  if (sent?.setAside) warn(`Refused and set aside: ${counted(sent.setAside, "span")}. \`cai status\` shows why.`);
  if (problems.size > 0 || sent?.failure || sent?.setAside) process.exitCode = 1;
}

/** One line for each kind of record that the adapters skipped or did not recognise. */
export function describeDiagnostics({ diagnostics }: IngestContext): string[] {
  return diagnostics.list().map(({ kind, what, count, example }) => {
    const times = formatCount(count);
    return kind === "skipped"
      ? `Skipped ${times}: ${what} (${count > 1 ? "first: " : ""}${example})`
      : `Unknown ${what}: ${times}`;
  });
}
