import { MAIN_QUEUE, type Route, recordCopy, UNRECORDED } from "./destinations.ts";
import type { Store } from "./store.ts";

/** After this many failed attempts a span is set aside, so that it no longer holds up the queue. */
const SET_ASIDE_AFTER_ATTEMPTS = 3;
/** A failed attempt does not prove that the span is at fault, so later deliveries retry it up to this many. */
const GIVE_UP_AFTER_ATTEMPTS = 6;

// CROSS JOIN makes SQLite start from the outbox, which is small, and not from the spans.
const QUEUE = "outbox CROSS JOIN spans ON spans.id = outbox.span CROSS JOIN traces ON traces.id = spans.trace";
const BY_SPAN_ID = "queue = ? AND span = (SELECT id FROM spans WHERE span_id = ?)";
/**
 * Nothing of a turn is sent while the server may hold an old copy, because Phoenix would keep the old spans.
 * A condition on `traces`, in which ?1 is the route's queue and ?2 its URL.
 */
export const AWAITS_DELETION = `EXISTS (SELECT 1 FROM deletions WHERE deletions.trace_id = traces.trace_id
  AND deletions.state = 'pending' AND (destination = ?2 OR (destination = '${UNRECORDED}' AND ?1 <> ?2)))`;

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

export function outboxCounts(store: Store, queue = MAIN_QUEUE): { queued: number; setAside: number } {
  const sql = "SELECT count(*) total, count(refusal) setAside FROM outbox WHERE queue = ?";
  const { total = 0, setAside = 0 } = store.get<{ total: number; setAside: number }>(sql, queue) ?? {};
  return { queued: total - setAside, setAside };
}

/** The spans that are set aside in any queue. */
export function setAsideSpans(store: Store): SetAsideSpan[] {
  return store.all(
    `SELECT span_id spanId, trace_id traceId, refusal reason FROM ${QUEUE} WHERE refusal IS NOT NULL ORDER BY span`,
  );
}

/** The turns that have spans which can be sent on this route now. */
export function queuedTurns(store: Store, { queue, url }: Route): string[] {
  return store
    .all<{ trace_id: string }>(
      `SELECT trace_id FROM traces WHERE id IN (
         SELECT trace FROM outbox CROSS JOIN spans ON spans.id = span WHERE queue = ?1 AND refusal IS NULL)
       AND NOT ${AWAITS_DELETION}`,
      queue,
      url,
    )
    .map((row) => row.trace_id);
}

/**
 * The spans that are queued now, in sending order. A trace's root follows its children. Spans that have failed before
 * come first: if later ones arrive and they do not, Phoenix has dropped them again.
 * The caller may write to the store while it iterates. `includes` is asked about a span's turn before the span is read.
 */
export function* queuedSpans(
  store: Store,
  queue = MAIN_QUEUE,
  includes: (traceId: string) => boolean = () => true,
): Generator<QueuedSpan> {
  const rows = store.all<{ span: number; trace_id: string }>(
    `SELECT span, trace_id FROM ${QUEUE} WHERE queue = ? AND refusal IS NULL
     ORDER BY project, attempts = 0, trace, span_id = root, span`,
    queue,
  );
  for (const row of rows) {
    if (!includes(row.trace_id)) continue;
    const span = store.get<QueuedSpan>(
      `SELECT span_id spanId, trace_id traceId, session_id session, project, traces.started_at turnStartedAt,
         spans.started_at startedAt, attempts failedAttempts, body
       FROM ${QUEUE} WHERE span = ? AND queue = ? AND trace_id = ? AND refusal IS NULL`,
      row.span,
      queue,
      row.trace_id,
    );
    if (span) yield span;
  }
}

/**
 * Records where these spans' turns are about to go, and returns the spans that may be sent. Another process may have
 * replaced, removed or held back a turn since it was read; from here on, such a process finds the record instead.
 */
export function beginSending(store: Store, route: Route, spans: QueuedSpan[], now: number): QueuedSpan[] {
  const isCurrent = `SELECT 1 FROM spans JOIN outbox ON span = spans.id JOIN traces ON traces.id = trace
    WHERE queue = ?1 AND span_id = ?3 AND body = ?4 AND NOT ${AWAITS_DELETION}`;
  return store.transaction(() => {
    const current = spans.filter(({ spanId, body }) => store.get(isCurrent, route.queue, route.url, spanId, body));
    const projects = new Map(current.map(({ traceId, project }) => [traceId, project]));
    for (const [traceId, project] of projects) recordCopy(store, route, traceId, project, now);
    return current;
  });
}

/**
 * Queues the whole of each queued turn whose other spans went to another server, so that it arrives whole at this one.
 * A server that is not recorded is taken to be this one, as version 0.1.0 did.
 */
export function completeMovedTurns(store: Store, { queue, url }: Route): void {
  const moved = store.all<{ id: number }>(
    `SELECT id FROM traces WHERE id IN (
       SELECT trace FROM outbox CROSS JOIN spans ON spans.id = span WHERE queue = ?1 AND refusal IS NULL)
     AND EXISTS (SELECT 1 FROM copies WHERE copies.trace_id = traces.trace_id
       AND destination NOT IN (?2, '${UNRECORDED}'))
     AND NOT EXISTS (SELECT 1 FROM copies WHERE copies.trace_id = traces.trace_id AND destination = ?2 AND queue = ?1)`,
    queue,
    url,
  );
  if (moved.length === 0) return;
  store.transaction(() => {
    for (const { id } of moved) queueWholeTurn(store, queue, id);
  });
}

/** Queues those of a turn's spans and annotations that are not in this queue. `trace` is its row id. */
export function queueWholeTurn(store: Store, queue: string, trace: number): void {
  store.run("INSERT OR IGNORE INTO outbox (span, queue) SELECT id, ? FROM spans WHERE trace = ?", queue, trace);
  store.run(
    "REPLACE INTO annotation_outbox (annotation, queue) SELECT id, ? FROM annotations WHERE trace = ?",
    queue,
    trace,
  );
}

/** Queues stored spans again, delivered and set-aside ones alike, and returns how many. Needs no transaction. */
export function requeue(store: Store, spanIds: Iterable<string>, queue = MAIN_QUEUE): number {
  const spans = "SELECT id FROM spans WHERE span_id IN (SELECT value FROM json_each(?1))";
  const ids = JSON.stringify([...spanIds]);
  store.run(`UPDATE outbox SET attempts = 0, refusal = NULL WHERE span IN (${spans})`, ids);
  return store.run(`REPLACE INTO outbox (span, queue) SELECT id, ?2 FROM (${spans})`, ids, queue).changes;
}

/** A span that was rewritten since it was sent leaves the queue too: its turn's deletion brings it back. */
export function markDelivered(store: Store, queue: string, spanIds: string[]): void {
  store.transaction(() => {
    for (const spanId of spanIds) store.run(`DELETE FROM outbox WHERE ${BY_SPAN_ID}`, queue, spanId);
  });
}

/** Sets aside a span that the destination refused. Only `requeue` brings it back. */
export function setAside(store: Store, queue: string, spanId: string, reason: string): void {
  const sql = `UPDATE outbox SET attempts = ?, refusal = ? WHERE ${BY_SPAN_ID}`;
  store.run(sql, GIVE_UP_AFTER_ATTEMPTS, reason, queue, spanId);
}

/** Counts a failure that seems to be caused by the span itself. Returns true if the span is now set aside. */
export function recordFailedAttempt(store: Store, queue: string, span: QueuedSpan, reason: string): boolean {
  const attempts = span.failedAttempts + 1;
  const isSetAside = attempts >= SET_ASIDE_AFTER_ATTEMPTS;
  const sql = `UPDATE outbox SET attempts = ?, refusal = ? WHERE ${BY_SPAN_ID}`;
  store.run(sql, attempts, isSetAside ? reason : null, queue, span.spanId);
  return isSetAside;
}

/** Queues the set-aside spans again, except those that were refused outright or have failed too often. */
export function retrySetAsideSpans(store: Store, queue: string): void {
  const sql = "UPDATE outbox SET refusal = NULL WHERE queue = ? AND refusal IS NOT NULL AND attempts < ?";
  store.run(sql, queue, GIVE_UP_AFTER_ATTEMPTS);
}
