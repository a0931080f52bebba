import { type RefreshChange, type RefreshResult, refreshHistory } from "../../../capture/import/refresh.ts";
import { sendQueued } from "../../../capture/send-queued.ts";
import { describeDeletions } from "../../../delivery/describe-deletions.ts";
import { withIngestContext } from "../../../ingest/context.ts";
import { counted } from "../../../insights/format.ts";
import { pendingDeletions } from "../../../store/deletions.ts";
import { setFact } from "../../../store/facts.ts";
import { escapeControls, print, printJson, warn } from "../../output.ts";
import { clearProgress, showDeliveryProgress, showProgress } from "../../progress.ts";
import { reportUnfinishedWork } from "../../shared/ingest-report.ts";
import { createInterruptSignal } from "../../shared/interrupt-signal.ts";
import { findChosenAgent, loadSettingsAndWarn, requireTracingOn } from "../../shared/settings.ts";
import type { ImportFlags } from "./run.ts";

export async function runRefresh(paths: string[], flags: ImportFlags): Promise<void> {
  const settings = loadSettingsAndWarn();
  const agent = findChosenAgent(flags.agent, settings);
  requireTracingOn(settings);
  const signal = createInterruptSignal();
  await withIngestContext(settings, flags.dryRun === true, async (context) => {
    const { store, dryRun } = context;
    const onProgress = (done: number, all: number) => showProgress(`Reading: ${done} of ${counted(all, "transcript")}`);
    const result = await refreshHistory(context, { paths, agent, since: flags.since, signal, onProgress });
    if (!dryRun) setFact(store, "adviseRefresh", false);
    const sent = signal.aborted ? undefined : await sendQueued(context, { signal, onProgress: showDeliveryProgress });
    clearProgress();
    if (flags.json) printJson(toJsonSummary(result));
    else print(escapeControls(describeRefresh(result, dryRun).join("\n")));
    const changed = result.changes.map(({ traceId }) => traceId);
    const left = dryRun ? [] : pendingDeletions(store, changed).filter(({ wasSent }) => wasSent);
    for (const line of describeDeletions(left, settings.destination?.url)) warn(line);
    reportUnfinishedWork(context, sent);
    if (!signal.aborted) return;
    warn("Interrupted. Run the same command again to finish.");
    process.exitCode = 1;
  });
}

function describeRefresh({ sources, changes, hidden, running }: RefreshResult, dryRun: boolean): string[] {
  const counts = `${counted(count(changes, "replace"), "turn")} replaced, ${count(changes, "add")} added, ${count(changes, "remove")} removed`;
  const outcome = changes.length === 0 ? "every stored turn is as its log says" : counts;
  const lines = dryRun ? changes.map(({ action, traceId, agent }) => `  ${action.padEnd(7)} ${traceId}  ${agent}`) : [];
  lines.push(`Read ${counted(sources, "transcript")} again: ${hidden.length > 0 ? counts : outcome}.`);
  if (dryRun && changes.length > 0) lines.push("This was a dry run, so nothing was changed.");
  if (running.length > 0) lines.push(`Still running, left for later: ${counted(running.length, "session")}`);
  if (hidden.length > 0)
    lines.push(
      "Left as they are, because their stored turns hide text that today's settings would show.",
      "Hide it again, as with the settings of that time, to have them corrected:",
      ...hidden.map((source) => `  ${source}`),
    );
  return lines;
}

function toJsonSummary({ sources, changes, hidden, running }: RefreshResult) {
  return {
    transcripts: sources,
    replaced: count(changes, "replace"),
    added: count(changes, "add"),
    removed: count(changes, "remove"),
    running: running.length,
    left_hidden: hidden,
    changes: changes.map(({ action, traceId, session, agent }) => ({
      action,
      trace_id: traceId,
      session_id: session,
      agent,
    })),
  };
}

function count(changes: RefreshChange[], wanted: RefreshChange["action"]): number {
  return changes.filter(({ action }) => action === wanted).length;
}
