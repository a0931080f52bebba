import type { Span } from "../core/span.ts";
import { requestCleanUp } from "./clean-up.ts";
import { requestDeletions } from "./deletions.ts";
import { UNRECORDED } from "./destinations.ts";
import { addSpans, findTraceRecord, type TraceRecord } from "./spans.ts";
import type { Store } from "./store.ts";
import { reindexTurn } from "./turn-index.ts";

/**
 * Makes `spans` the whole of a turn, here and, with the next delivery, at the destinations that got it. The turn keeps
 * its annotations, and may also be pruned or new. As in `addSpans`, a span whose id belongs to another stored turn is
 * left out, so replace or remove that turn first. Returns false if nothing differed. Call it inside a transaction.
 */
export function replaceTurn(
  store: Store,
  trace: TraceRecord,
  spans: Span[],
  reason: "scrub" | "correction",
  now = Date.now(),
): boolean {
  const { traceId, session } = trace;
  const before = findTraceRecord(store, traceId);
  const wasPruned = store.run("DELETE FROM pruned WHERE trace_id = ?", traceId).changes > 0;
  const { dropped, rewritten } = rewriteStoredSpans(store, traceId, spans);
  const added = addSpans(store, trace, spans, now);
  const isOutdated = wasPruned || dropped.length + rewritten > 0;
  if (!isOutdated && added.length === 0 && before?.cwd === trace.cwd) return false;

  const id = updateTrace(store, trace, spans);
  reindexTurn(store, id);
  // A pruned turn was delivered, so it goes again only where its old copy can be deleted.
  if (wasPruned) store.run("DELETE FROM outbox WHERE span IN (SELECT id FROM spans WHERE trace = ?)", id);
  if (isOutdated) requestDeletions(store, { traceId, session, reason, droppedSpans: dropped });
  if (reason === "scrub") requestCleanUp(store);
  return true;
}

/**
 * Removes a turn with its local annotations, here and, with the next delivery, at the destinations that got it.
 * It can be stored again later unless the caller excludes it. Call it inside a transaction.
 */
export function removeTurn(store: Store, traceId: string, reason: "forget" | "correction"): void {
  const session = findTraceRecord(store, traceId)?.session;
  const droppedSpans = storedBodies(store, traceId).map(({ spanId }) => spanId);
  store.run("DELETE FROM traces WHERE trace_id = ?", traceId);
  if (reason === "correction") {
    store.run("DELETE FROM pruned WHERE trace_id = ?", traceId);
    // If it is stored again, none of it counts as delivered.
    store.run("UPDATE copies SET queue = NULL WHERE trace_id = ?", traceId);
  } else {
    // A store that was lost or rebuilt does not know what was sent, so the configured server is asked in any case.
    store.run(
      `INSERT INTO copies (trace_id, destination, sent_at, is_certain)
       SELECT ?1, ?2, 0, 0 WHERE NOT EXISTS (SELECT 1 FROM copies WHERE trace_id = ?1)`,
      traceId,
      UNRECORDED,
    );
    store.run(
      `DELETE FROM saved_additions
       WHERE trace_id = ?1 OR (session_id = ?2 AND NOT EXISTS (SELECT 1 FROM traces WHERE session_id = ?2))`,
      traceId,
      session ?? null,
    );
    requestCleanUp(store);
  }
  requestDeletions(store, { traceId, session, reason, droppedSpans });
}

/** Updates or deletes the spans that are stored already. They keep their rows, and so their places in the queues. */
function rewriteStoredSpans(store: Store, traceId: string, spans: Span[]): { dropped: string[]; rewritten: number } {
  const wanted = new Map(spans.map((span) => [span.context.span_id, span]));
  const dropped: string[] = [];
  let rewritten = 0;
  for (const { id, spanId, body } of storedBodies(store, traceId)) {
    const span = wanted.get(spanId);
    const newBody = JSON.stringify(span);
    if (!span) {
      store.run("DELETE FROM spans WHERE id = ?", id);
      dropped.push(spanId);
    } else if (newBody !== body) {
      store.run("UPDATE spans SET body = ?, started_at = ? WHERE id = ?", newBody, Date.parse(span.start_time), id);
      store.run("UPDATE outbox SET attempts = 0, refusal = NULL WHERE span = ?", id);
      rewritten += 1;
    }
  }
  return { dropped, rewritten };
}

function storedBodies(store: Store, traceId: string): { id: number; spanId: string; body: string }[] {
  return store.all(
    "SELECT id, span_id spanId, body FROM spans WHERE trace = (SELECT id FROM traces WHERE trace_id = ?)",
    traceId,
  );
}

/** Returns the row's id. */
function updateTrace(store: Store, trace: TraceRecord, spans: Span[]): number {
  const root = spans.find((span) => span.parent_id === null);
  const [row] = store.all<{ id: number }>(
    `UPDATE traces SET root = ?, agent = ?, session_id = ?, project = ?, cwd = ?, started_at = ?, ended_at = ?
     WHERE trace_id = ? RETURNING id`,
    trace.root,
    trace.agent,
    trace.session,
    trace.project,
    trace.cwd ?? null,
    Math.floor(trace.startedAt),
    root ? Date.parse(root.end_time) : null,
    trace.traceId,
  );
  if (!row) throw new Error(`Turn ${trace.traceId} is not stored.`);
  return row.id;
}
