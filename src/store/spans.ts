import type { Span } from "../core/span.ts";
import type { Store } from "./store.ts";
import { indexSpans } from "./turn-index.ts";

/** A row of `traces`, before it has an id. */
export interface TraceRecord {
  traceId: string;
  root: string;
  agent: string;
  session: string;
  project: string;
  cwd?: string;
  startedAt: number;
}

/**
 * Stores and queues the spans that are new, and returns them. Call it inside a transaction.
 * With no spans it still records the turn, as one that is running.
 */
export function addSpans(store: Store, trace: TraceRecord, spans: Span[], now: number): Span[] {
  if (store.get("SELECT 1 FROM pruned WHERE trace_id = ?", trace.traceId)) return [];
  const id = traceRow(store, trace, now);
  const added = spans.filter((span) => {
    const { changes, lastInsertRowid } = store.run(
      "INSERT OR IGNORE INTO spans (span_id, trace, started_at, body) VALUES (?, ?, ?, ?)",
      span.context.span_id,
      id,
      Date.parse(span.start_time),
      JSON.stringify(span),
    );
    if (changes > 0) store.run("INSERT INTO outbox (span) VALUES (?)", lastInsertRowid);
    return changes > 0;
  });
  if (added.length === 0) return added;
  const root = added.find((span) => span.parent_id === null);
  const endedAt = root ? Date.parse(root.end_time) : null;
  store.run("UPDATE traces SET stored_at = ?, ended_at = coalesce(ended_at, ?) WHERE id = ?", now, endedAt, id);
  indexSpans(store, id, added);
  return added;
}

/** A trace's stored spans, in the order they began. */
export function spansOfTrace(store: Store, traceId: string): Span[] {
  return store
    .all<{ body: string }>(
      "SELECT body FROM spans WHERE trace = (SELECT id FROM traces WHERE trace_id = ?) ORDER BY started_at, id",
      traceId,
    )
    .map(({ body }) => JSON.parse(body));
}

function traceRow(store: Store, trace: TraceRecord, now: number): number {
  const known = store.get<{ id: number }>("SELECT id FROM traces WHERE trace_id = ?", trace.traceId);
  if (known) return known.id;
  return store.run(
    "INSERT INTO traces (trace_id, root, agent, session_id, project, cwd, started_at, stored_at) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
    trace.traceId,
    trace.root,
    trace.agent,
    trace.session,
    trace.project,
    trace.cwd ?? null,
    Math.floor(trace.startedAt),
    now,
  ).lastInsertRowid;
}
