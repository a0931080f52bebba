import { openBackend } from "../../../backends/open.ts";
import { importHistory } from "../../../capture/import/import.ts";
import type { ImportTotals } from "../../../capture/import/totals.ts";
import { type SendResult, sendQueued } from "../../../capture/send-queued.ts";
import { type IngestContext, withIngestContext } from "../../../ingest/context.ts";
import { counted, formatCount } from "../../../insights/format.ts";
import { escapeControls, print, printJson, printNotice, warn } from "../../output.ts";
import { clearProgress, showDeliveryProgress, showProgress } from "../../progress.ts";
import { printQueuedSpans, printSpans, writeToStdout } from "../../shared/dry-run-output.ts";
import { describeDiagnostics, reportUnfinishedWork } from "../../shared/ingest-report.ts";
import { createInterruptSignal } from "../../shared/interrupt-signal.ts";
import { adviseRefreshOnce } from "../../shared/refresh-advice.ts";
import { findChosenAgent, loadSettingsAndWarn, requireTracingOn } from "../../shared/settings.ts";

const WEEK_MS = 7 * 24 * 60 * 60_000;

export interface ImportFlags {
  agent?: string;
  since?: number;
  dryRun?: boolean;
  json?: boolean;
}

export async function runImport(paths: string[], flags: ImportFlags): Promise<void> {
  const settings = loadSettingsAndWarn();
  const agent = findChosenAgent(flags.agent, settings);
  requireTracingOn(settings);
  const signal = createInterruptSignal();
  await withIngestContext(settings, flags.dryRun === true, async (context) => {
    if (context.dryRun) context.onSpans = printSpans;
    const totals = await importHistory(context, {
      paths,
      agent,
      since: flags.since,
      signal,
      output: writeToStdout,
      onProgress({ sources, bytes, turns }, all) {
        const share =
          all.sources > 1
            ? `${Math.floor((100 * bytes) / all.bytes)}% (${sources} of ${counted(all.sources, "transcript")}), `
            : "";
        showProgress(`Reading: ${share}${counted(turns, "turn")}`);
      },
    });
    const sent = signal.aborted ? undefined : await sendQueued(context, { signal, onProgress: showDeliveryProgress });
    if (context.dryRun && settings.destination) await printQueuedSpans(context);
    clearProgress();
    if (flags.json && !context.dryRun) printJson(toJsonSummary(context, totals, sent));
    else (context.dryRun ? printNotice : print)(escapeControls(describeImport(context, totals, sent).join("\n")));
    reportUnfinishedWork(context, sent);
    adviseRefreshOnce(context);
    if (!signal.aborted) return;
    warn("Interrupted. Run the same command again to resume.");
    process.exitCode = 1;
  });
}

function describeImport(context: IngestContext, totals: ImportTotals, sent?: SendResult): string[] {
  const { destination, policy } = context.settings;
  const { first, last, sources, running } = totals;
  const lines = [
    sources === 0
      ? "Found no transcripts. Name a file or folder, or check the agent's folder setting."
      : `${context.dryRun ? "Would import" : "Imported"} ${counted(totals.sessions.size, "session")}, ${counted(totals.turns, "turn")}, ${counted(totals.spans, "span")} from ${counted(sources, "transcript")}${totals.spans === 0 ? ": nothing new" : ""}.`,
    totals.spans > 0 &&
      `Tokens: ${formatCount(totals.promptTokens + totals.completionTokens)} (${formatCount(totals.promptTokens)} in, cache included; ${formatCount(totals.completionTokens)} out)`,
    totals.turnless > 0 && `Spending outside any turn: ${counted(totals.turnless, "trace")}, tagged no-turn`,
    first && last && `Dates: ${first.slice(0, 10)} to ${last.slice(0, 10)} (UTC)`,
    running > 0 && `Still running, left for later: ${counted(running, "session")}`,
    totals.missingFolders > 0 &&
      `Folder is gone or renamed, so no .cai.env in it was applied: ${counted(totals.missingFolders, "turn")}`,
    totals.unknownFolders > 0 &&
      `Folder is not in the log, so no .cai.env in it was applied: ${counted(totals.unknownFolders, "turn")}`,
    ...describeDiagnostics(context),
    ...[...context.unreadFiles].map(([path, cause]) => `  Not read: ${path}: ${cause}`),
    sources > 0 && !context.diagnostics.list().some(({ kind }) => kind === "skipped") && "Lines skipped: 0",
  ];
  if (destination && sent?.delivered) {
    const place = openBackend(destination).links?.project(policy.project) ?? destination.url;
    lines.push(`Delivered ${counted(sent.delivered, "span")}: ${place}`);
    if (first && Date.parse(first) < Date.now() - WEEK_MS)
      lines.push("Phoenix opens on the last 7 days. Widen its time range to see older turns.");
  }
  return lines.filter((line) => typeof line === "string");
}

function toJsonSummary({ diagnostics, unreadFiles }: IngestContext, totals: ImportTotals, sent?: SendResult) {
  const listDiagnostics = (wanted: string) =>
    diagnostics.list().flatMap(({ kind, what, count }) => (kind === wanted ? [{ what, count }] : []));
  return {
    transcripts: totals.sources,
    sessions: totals.sessions.size,
    turns: totals.turns,
    spans: totals.spans,
    prompt_tokens: totals.promptTokens,
    completion_tokens: totals.completionTokens,
    first: totals.first ?? null,
    last: totals.last ?? null,
    running: totals.running,
    missing_folders: totals.missingFolders,
    delivered: sent?.delivered ?? 0,
    skipped: listDiagnostics("skipped"),
    unread_files: [...unreadFiles].map(([path, cause]) => ({ path, cause })),
    unknown: listDiagnostics("unknown"),
  };
}
