import type { KnownTurn } from "../core/events.ts";
import type { Span } from "../core/span.ts";
import type { StoredTurn } from "../core/spans/timing.ts";
import type { Store } from "./store.ts";
import { indexSpans } from "./turn-index.ts";

const TRACE_RECORD = "trace_id traceId, root, agent, session_id session, project, cwd, started_at startedAt";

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
  if (isPruned(store, trace.traceId)) return [];
  const id = findOrInsertTrace(store, trace, now);
  let firstRow: number | undefined;
  const added = spans.filter((span) => {
    const { changes, lastInsertRowid } = store.run(
      "INSERT OR IGNORE INTO spans (span_id, trace, started_at, body) VALUES (?, ?, ?, ?)",
      span.context.span_id,
      id,
      Date.parse(span.start_time),
      JSON.stringify(span),
    );
    if (changes > 0) firstRow ??= lastInsertRowid;
    return changes > 0;
  });
  if (firstRow === undefined) return added;
  store.run(
    `INSERT INTO outbox (span, queue) SELECT spans.id, name FROM spans, queues
     WHERE spans.id >= ? AND NOT (SELECT is_held FROM traces WHERE id = ?)`,
    firstRow,
    id,
  );
  const root = added.find((span) => span.parent_id === null);
  const endedAt = root ? Date.parse(root.end_time) : null;
  store.run("UPDATE traces SET stored_at = ?, ended_at = coalesce(ended_at, ?) WHERE id = ?", now, endedAt, id);
  indexSpans(store, id, added);
  return added;
}

export function findTraceRecord(store: Store, traceId: string): TraceRecord | undefined {
  const trace = store.get<TraceRecord>(`SELECT ${TRACE_RECORD} FROM traces WHERE trace_id = ?`, traceId);
  return trace && { ...trace, cwd: trace.cwd ?? undefined };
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

/** Whether any turn is stored, or was stored and has been pruned since. */
export function hasEverStoredTurns(store: Store): boolean {
  return store.get("SELECT 1 FROM traces UNION ALL SELECT 1 FROM pruned LIMIT 1") !== undefined;
}

export function isPruned(store: Store, traceId: string): boolean {
  return store.get("SELECT 1 FROM pruned WHERE trace_id = ?", traceId) !== undefined;
}

export function hasSpan(store: Store, spanId: string): boolean {
  return store.get("SELECT 1 FROM spans WHERE span_id = ?", spanId) !== undefined;
}

export function storedTurn(store: Store, traceId: string): StoredTurn | undefined {
  const trace = store.get<{ id: number; ended_at: number | null }>(
    "SELECT id, ended_at FROM traces WHERE trace_id = ?",
    traceId,
  );
  if (!trace) return undefined;
  const rows = store.all<{ span_id: string; started_at: number }>(
    "SELECT span_id, started_at FROM spans WHERE trace = ?",
    trace.id,
  );
  return { starts: new Map(rows.map((row) => [row.span_id, row.started_at])), end: trace.ended_at ?? undefined };
}

export function knownTurns(store: Store, agent: string, session: string): KnownTurn[] {
  const rows = store.all<{ traceId: string; startedAt: number; prompt: string | null; answer: string | null }>(
    `SELECT trace_id traceId, traces.started_at startedAt,
       body ->> '$.attributes."input.value"' prompt, body ->> '$.attributes."output.value"' answer
     FROM traces JOIN spans ON span_id = root WHERE session_id = ?1 AND agent = ?2
     UNION ALL SELECT trace_id, started_at, NULL, NULL FROM pruned WHERE session_id = ?1 AND agent = ?2
     ORDER BY startedAt`,
    session,
    agent,
  );
  return rows.map((row) => ({ ...row, prompt: row.prompt ?? undefined, answer: row.answer ?? undefined }));
}

/** The label that the session's stored turns carry. One that is held back on this machine lends it to no other. */
export function sessionLabel(store: Store, session: string): string | undefined {
  return store.get<{ label: string }>(
    `SELECT body ->> '$.attributes.session_label' label FROM traces JOIN spans ON span_id = root
     WHERE session_id = ? AND NOT is_held AND body ->> '$.attributes.metadata.origin' <> 'none'
     ORDER BY traces.id LIMIT 1`,
    session,
  )?.label;
}

/** The turns whose root is not stored yet, newest first. */
export function runningTurns(store: Store, recordedSince: number): TraceRecord[] {
  return store
    .all<TraceRecord>(
      `SELECT ${TRACE_RECORD} FROM traces
       WHERE ended_at IS NULL AND stored_at >= ? ORDER BY started_at DESC`,
      recordedSince,
    )
    .map((trace) => ({ ...trace, cwd: trace.cwd ?? undefined }));
}

export interface StoredTrace {
  traceId: string;
  session: string;
  project: string;
  spanIds: string[];
}

/** Every trace that has spans and is not held back, in pages of `size`. */
export function* storedTraces(store: Store, size: number): Generator<StoredTrace[]> {
  for (let after = 0; ; ) {
    const rows = store.all<Omit<StoredTrace, "spanIds"> & { id: number; ids: string }>(
      `SELECT traces.id, trace_id traceId, session_id session, project, group_concat(span_id) ids
       FROM traces JOIN spans ON spans.trace = traces.id WHERE traces.id > ? AND NOT is_held
       GROUP BY traces.id ORDER BY traces.id LIMIT ?`,
      after,
      size,
    );
    const last = rows.at(-1);
    if (!last) return;
    after = last.id;
    yield rows.map((row) => ({ ...row, spanIds: row.ids.split(",") }));
  }
}

export function newestSpanRow(store: Store): number {
  return store.get<{ id: number | null }>("SELECT max(id) id FROM spans")?.id ?? 0;
}

export function spansAfter(store: Store, row: number): { id: number; span: Span }[] {
  const rows = store.all<{ id: number; body: string }>("SELECT id, body FROM spans WHERE id > ? ORDER BY id", row);
  return rows.map(({ id, body }) => ({ id, span: JSON.parse(body) }));
}

function findOrInsertTrace(store: Store, trace: TraceRecord, now: number): number {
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
