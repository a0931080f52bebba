import { once } from "node:events";
import { createPrivacyGate } from "../../capture/privacy-gate.ts";
import type { Span } from "../../core/span.ts";
import type { Verdict } from "../../delivery/gate.ts";
import type { IngestContext } from "../../ingest/context.ts";
import { queuedSpans } from "../../store/outbox.ts";
import { findTraceRecord, spansOfTrace } from "../../store/spans.ts";

let drained: Promise<unknown> | undefined;

/** Waits for a slow reader, so that output never piles up in memory. */
export async function writeToStdout(lines: string | Uint8Array): Promise<void> {
  if (process.stdout.write(lines)) return;
  drained ??= once(process.stdout, "drain").finally(() => {
    drained = undefined;
  });
  await drained;
}

export function printSpans(spans: Span[]): Promise<void> {
  return writeToStdout(spans.map((span) => `${JSON.stringify(span)}\n`).join(""));
}

/** Prints the queued spans that a real run would also send. Call it last, since a hook's flush may add to them. */
export async function printQueuedSpans(context: IngestContext): Promise<void> {
  const { store, writer, settings } = context;
  const gate = createPrivacyGate(context);
  let turn: { traceId: string; verdict: Verdict } | undefined;
  for (const { spanId, traceId, body } of queuedSpans(store)) {
    if (writer.hasReturned?.(spanId)) continue;
    if (turn?.traceId !== traceId) {
      const trace = findTraceRecord(store, traceId);
      const readSpans = () => spansOfTrace(store, traceId);
      turn = { traceId, verdict: trace ? gate({ trace, url: settings.destination?.url ?? "", readSpans }) : "hold" };
    }
    const { verdict } = turn;
    if (verdict === "send") await writeToStdout(`${body}\n`);
    else if (verdict !== "hold") await printSpans(verdict.spans.filter((span) => span.context.span_id === spanId));
  }
}
