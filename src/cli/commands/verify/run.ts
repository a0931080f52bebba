import { type Backend, supports } from "../../../backends/backend.ts";
import { openBackend } from "../../../backends/open.ts";
import { sendQueued } from "../../../capture/send-queued.ts";
import { findMissingPrunedTurns, findPhoenixGaps, findStoreGaps, type Gap } from "../../../capture/verify.ts";
import { type IngestContext, withIngestContext } from "../../../ingest/context.ts";
import { counted } from "../../../insights/format.ts";
import { countPrunedTurns } from "../../../store/scrub.ts";
import { escapeControls, print, printJson, printNotice } from "../../output.ts";
import { showDeliveryProgress } from "../../progress.ts";
import { reportUnfinishedWork } from "../../shared/ingest-report.ts";
import { loadSettingsAndWarn, requireTracingOn } from "../../shared/settings.ts";

export async function runVerify(paths: string[], flags: { repair?: boolean; json?: boolean }): Promise<void> {
  const settings = loadSettingsAndWarn();
  requireTracingOn(settings);
  const { destination } = settings;
  const printSummary = flags.json ? printNotice : print;
  await withIngestContext(settings, !flags.repair, async (context) => {
    const local = await findStoreGaps(context, paths);
    printGaps(local.gaps, flags.json);
    printSummary(
      `Transcripts against the store: ${counted(local.transcripts, "transcript")} read, ${describeGaps(local.gaps)}.`,
    );
    const backend = destination && openBackend(destination);
    const remote = supports(backend, "listSpanIds") ? await findPhoenixGaps(context, backend) : undefined;
    printGaps(remote?.gaps ?? [], flags.json);
    const why = backend ? `${backend.label} cannot be read back` : "traces stay local";
    printSummary(
      `Store against Phoenix: ${remote ? `${counted(remote.spans, "span")} checked, ${describeGaps(remote.gaps)}` : `not checked, as ${why}`}.`,
    );

    const pruned = await checkPrunedTurns(context, backend, paths);
    printGaps(pruned.gaps, flags.json);
    if (pruned.summary) printSummary(pruned.summary);

    const hasGaps = local.gaps.length + (remote?.gaps.length ?? 0) + pruned.gaps.length > 0;
    const sent = await sendQueued(context, { onProgress: showDeliveryProgress });
    reportUnfinishedWork(context, sent);
    if (hasGaps && !flags.repair) {
      printSummary("Run `cai verify --repair` to fill the gaps.");
      process.exitCode = 1;
    } else if (hasGaps && !process.exitCode) {
      printSummary("Repaired.");
    }
  });
}

/** A pruned turn is only in its log, from which a repair stores and sends it again if Phoenix lacks it. */
async function checkPrunedTurns(
  context: IngestContext,
  backend: Backend | undefined,
  paths: string[],
): Promise<{ gaps: Gap[]; summary?: string }> {
  const count = countPrunedTurns(context.store);
  if (count === 0) return { gaps: [] };
  const subject = `Pruned from the store: ${counted(count, "turn")}`;
  if (!supports(backend, "listTraceIds")) return { gaps: [], summary: `${subject}, not checked.` };
  const missing = await findMissingPrunedTurns(context, backend);
  if (missing.size === 0) return { gaps: [], summary: `${subject}, sent to this Phoenix earlier and not checked.` };
  const { gaps } = await findStoreGaps(context, paths, missing);
  const summary = `${subject}. Phoenix lacks ${missing.size}, of which ${gaps.length} can be read again from the logs.`;
  return { gaps, summary };
}

function printGaps(gaps: Gap[], json: boolean | undefined): void {
  for (const { traceId, session, missingFrom, spanIds } of gaps) {
    if (json) printJson({ trace_id: traceId, session_id: session, missing_from: missingFrom, span_ids: spanIds });
    else
      print(
        escapeControls(
          `  trace ${traceId}: ${counted(spanIds.length, "span")} not in ${missingFrom === "store" ? "the store" : "Phoenix"}`,
        ),
      );
  }
}

function describeGaps(gaps: Gap[]): string {
  return gaps.length === 0
    ? "no gaps"
    : `${counted(
        gaps.reduce((sum, gap) => sum + gap.spanIds.length, 0),
        "span",
      )} missing`;
}
