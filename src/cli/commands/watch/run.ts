import { watch } from "../../../capture/watch.ts";
import { metadataOf, numberAttribute, type Span, textAttribute } from "../../../core/span.ts";
import { truncateToLine } from "../../../core/spans/truncate.ts";
import { withIngestContext } from "../../../ingest/context.ts";
import { formatCount } from "../../../insights/format.ts";
import { escapeControls, paint, print, printJson, printNotice, warn } from "../../output.ts";
import { createInterruptSignal } from "../../shared/interrupt-signal.ts";
import { findChosenAgent, loadSettingsAndWarn, requireTracingOn } from "../../shared/settings.ts";

export async function runWatch(flags: { agent?: string; json?: boolean }): Promise<void> {
  const settings = loadSettingsAndWarn();
  requireTracingOn(settings);
  await withIngestContext(settings, false, (context) =>
    watch(context, {
      only: findChosenAgent(flags.agent, settings),
      signal: createInterruptSignal(),
      onReady: (folders) => printNotice(`Watching ${["the hook buffer", ...folders].join(", ")}. Ctrl-C stops.`),
      onSpan: (span) => (flags.json ? printJson(span) : print(formatSpanLine(span))),
      onProblem: warn,
    }),
  );
}

function formatSpanLine(span: Span): string {
  const { command, outcome } = metadataOf(span);
  const isRoot = span.parent_id === null;
  const seconds = ((Date.parse(span.end_time) - Date.parse(span.start_time)) / 1000).toFixed(1);
  const tokens = numberAttribute(span, "llm.token_count.total");
  const detail = isRoot ? "" : (command ?? (tokens === undefined ? "" : `${formatCount(tokens)} tokens`));
  const what = escapeControls(truncateToLine(isRoot ? `turn ${outcome}: ${span.name}` : `${span.name} ${detail}`, 42));
  const time = new Date(span.end_time).toTimeString().slice(0, 8);
  const agent = (textAttribute(span, "agent.type") ?? "").padEnd(11);
  const mark = span.status_code === "ERROR" ? paint("red", "✗") : " ";
  return `${paint("dim", `${time} ${agent} ${span.context.trace_id.slice(0, 6)}`)} ${`${seconds}s`.padStart(6)} ${mark} ${isRoot ? paint("bold", what) : what}`;
}
