import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { BackendWith } from "../backends/backend.ts";
import { DestinationFailure } from "../backends/http/failure.ts";
import type { Span } from "../core/span.ts";
import { recordMarker } from "../store/deletion-progress.ts";
import type { QueuedSpan } from "../store/outbox.ts";
import type { Store } from "../store/store.ts";
import { Stall, type WaitContext } from "./confirm.ts";

type Context = WaitContext & { backend: BackendWith<"confirm"> };

/**
 * Returns once the server has worked through all the spans that it accepted before now. Old spans that were still in
 * its queue in memory would reappear after a deletion, and would keep their replacements out. That queue cannot be
 * read, but it keeps its order, so this sends an empty span and waits for it. The marker's deletion is left pending.
 */
export async function awaitServerQueue(store: Store, context: Context, project: string): Promise<void> {
  const { backend } = context;
  // Without this, each attempt during an outage would leave one more marker to delete.
  await backend.send(project, []);
  const now = new Date();
  const marker: Span = {
    name: "cai marker",
    context: { trace_id: randomBytes(16).toString("hex"), span_id: randomBytes(8).toString("hex") },
    parent_id: null,
    span_kind: "CHAIN",
    start_time: now.toISOString(),
    end_time: now.toISOString(),
    status_code: "OK",
    attributes: {},
  };
  recordMarker(store, backend.url, marker.context.trace_id, project, now.getTime());
  if (await storeSpan(context, project, marker)) return;
  const problem = `${backend.url} refused the empty span that shows when its queue has drained.`;
  throw new DestinationFailure("unreachable", problem, "Look in the server's log for the cause.");
}

/** Sends a span that is not in the outbox, just once, and waits until it is stored. False if it was refused. */
export async function storeSpan(context: Context, project: string, span: Span): Promise<boolean> {
  const { backend, signal } = context;
  const { span_id: spanId, trace_id: traceId } = span.context;
  const startedAt = Date.parse(span.start_time);
  const body = JSON.stringify(span);
  const batch: QueuedSpan[] = [
    { spanId, traceId, session: "", project, startedAt, turnStartedAt: startedAt, failedAttempts: 0, body },
  ];
  const receipt = await backend.send(project, batch);
  if (!receipt.accepted) return receipt.stored.has(spanId);
  const stall = new Stall(context, project, 0);
  while (!(await backend.confirm(project, batch)).has(spanId)) {
    if (stall.isOverdue()) await stall.extend();
    await sleep(stall.pollMs(1), undefined, { signal });
  }
  return true;
}
