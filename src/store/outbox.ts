import type { Store } from "./store.ts";

/** After this many failed attempts a span is set aside, so that it no longer holds up the queue. */
const SET_ASIDE_AFTER_ATTEMPTS = 3;
/** A failed attempt does not prove that the span is at fault, so later deliveries retry it up to this many. */
const GIVE_UP_AFTER_ATTEMPTS = 6;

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
 * The spans that are queued now, in sending order. A trace's root follows its children. Spans that have failed before
 * come first: if later ones arrive and they do not, Phoenix has dropped them again.
 * The caller may write to the store while it iterates.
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

/** Sets aside a span that the destination refused. Only `requeue` brings it back. */
export function setAside(store: Store, spanId: string, reason: string): void {
  store.run(`UPDATE outbox SET attempts = ?, refusal = ? WHERE ${BY_SPAN_ID}`, GIVE_UP_AFTER_ATTEMPTS, reason, spanId);
}

/** Counts a failure that seems to be caused by the span itself. Returns true if the span is now set aside. */
export function recordFailedAttempt(store: Store, { spanId, failedAttempts }: QueuedSpan, reason: string): boolean {
  const isSetAside = failedAttempts + 1 >= SET_ASIDE_AFTER_ATTEMPTS;
  store.run(
    `UPDATE outbox SET attempts = ?, refusal = ? WHERE ${BY_SPAN_ID}`,
    failedAttempts + 1,
    isSetAside ? reason : null,
    spanId,
  );
  return isSetAside;
}

/** Queues the set-aside spans again, except those that were refused outright or have failed too often. */
export function retrySetAsideSpans(store: Store): void {
  store.run("UPDATE outbox SET refusal = NULL WHERE refusal IS NOT NULL AND attempts < ?", GIVE_UP_AFTER_ATTEMPTS);
}
