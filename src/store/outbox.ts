import type { Store } from "./store.ts";

/** A span is set aside at this many strikes. */
const STRIKES_ALLOWED = 3;
/** Strikes are an inference, so later deliveries try the span again until it has this many. */
const STRIKES_FINAL = 6;

// CROSS JOIN makes SQLite start from the outbox, which is small, and not from the spans.
const QUEUE = "outbox CROSS JOIN spans ON spans.id = outbox.span CROSS JOIN traces ON traces.id = spans.trace";
const BY_SPAN_ID = "span = (SELECT id FROM spans WHERE span_id = ?)";

export interface QueuedSpan {
  spanId: string;
  traceId: string;
  session: string;
  project: string;
  turnStartedAt: number;
  startedAt: number;
  failedAttempts: number;
  /** JSON, ready to send. */
  body: string;
}

export interface SetAsideSpan {
  spanId: string;
  traceId: string;
  reason: string;
}

export function outboxCounts(store: Store): { queued: number; setAside: number } {
  const { total = 0, setAside = 0 } =
    store.get<{ total: number; setAside: number }>("SELECT count(*) total, count(refusal) setAside FROM outbox") ?? {};
  return { queued: total - setAside, setAside };
}

export function setAsideSpans(store: Store): SetAsideSpan[] {
  return store.all(
    `SELECT span_id spanId, trace_id traceId, refusal reason FROM ${QUEUE} WHERE refusal IS NOT NULL ORDER BY span`,
  );
}

/**
 * What is queued now, in send order: each trace's root after its children, and spans with a strike first, so that
 * the ones behind them show whether Phoenix passes them over again. The store may be written between steps.
 */
export function* queuedSpans(store: Store): Generator<QueuedSpan> {
  const rows = store
    .all<{ span: number }>(
      `SELECT span FROM ${QUEUE} WHERE refusal IS NULL ORDER BY project, attempts = 0, trace, span_id = root, span`,
    )
    .map(({ span }) => span);
  for (const row of rows) {
    const span = store.get<QueuedSpan>(
      `SELECT span_id spanId, trace_id traceId, session_id session, project, traces.started_at turnStartedAt,
         spans.started_at startedAt, attempts failedAttempts, body
       FROM ${QUEUE} WHERE span = ? AND refusal IS NULL`,
      row,
    );
    if (span) yield span;
  }
}

/** Queues stored spans afresh, delivered and set-aside ones alike, and returns how many. Needs no transaction. */
export function requeue(store: Store, spanIds: Iterable<string>): number {
  return store.run(
    "INSERT OR REPLACE INTO outbox (span) SELECT id FROM spans WHERE span_id IN (SELECT value FROM json_each(?))",
    JSON.stringify([...spanIds]),
  ).changes;
}

export function markDelivered(store: Store, spanIds: string[]): void {
  store.transaction(() => {
    for (const spanId of spanIds) store.run(`DELETE FROM outbox WHERE ${BY_SPAN_ID}`, spanId);
  });
}

export function setAside(store: Store, spanId: string, reason: string): void {
  store.run(`UPDATE outbox SET attempts = ?, refusal = ? WHERE ${BY_SPAN_ID}`, STRIKES_FINAL, reason, spanId);
}

/** Records a sign that the span itself is at fault. True if that sets it aside. */
export function recordFailedAttempt(store: Store, { spanId, failedAttempts }: QueuedSpan, reason: string): boolean {
  const isOut = failedAttempts + 1 >= STRIKES_ALLOWED;
  store.run(
    `UPDATE outbox SET attempts = ?, refusal = ? WHERE ${BY_SPAN_ID}`,
    failedAttempts + 1,
    isOut ? reason : null,
    spanId,
  );
  return isOut;
}

export function retrySetAsideSpans(store: Store): void {
  store.run("UPDATE outbox SET refusal = NULL WHERE refusal IS NOT NULL AND attempts < ?", STRIKES_FINAL);
}
