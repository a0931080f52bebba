import type { Store } from "./store.ts";

/** What is needed to find the stored turns that a second reading of a log contradicts. */

export interface SessionTurn {
  traceId: string;
  startedAt: number;
  /** `user` and `agent` are turns, `none` is spending outside one, and `step` is a lone `cai span`. */
  origin: string;
}

/** The stored turns that hold any of these spans. */
export function findTurnsHolding(store: Store, spanIds: string[]): string[] {
  const sql = `SELECT trace_id FROM traces WHERE id IN (
    SELECT trace FROM spans WHERE span_id IN (SELECT value FROM json_each(?))) ORDER BY started_at`;
  return store.all<{ trace_id: string }>(sql, JSON.stringify(spanIds)).map((row) => row.trace_id);
}

export function listSessionTurns(store: Store, agent: string, session: string): SessionTurn[] {
  return store.all(
    `SELECT trace_id traceId, traces.started_at startedAt, origin FROM traces JOIN turns ON trace = traces.id
     WHERE session_id = ? AND traces.agent = ? AND ended_at IS NOT NULL`,
    session,
    agent,
  );
}

export function findStoredOutcome(store: Store, traceId: string): string | undefined {
  const sql = "SELECT outcome FROM turns WHERE trace = (SELECT id FROM traces WHERE trace_id = ?)";
  return store.get<{ outcome: string }>(sql, traceId)?.outcome;
}

/** Holds a turn back on this machine if one that it was made from is held. Call it before its spans are stored. */
export function inheritHold(store: Store, traceId: string, from: string[]): void {
  store.run(
    `UPDATE traces SET is_held = 1 WHERE trace_id = ?
     AND EXISTS (SELECT 1 FROM traces WHERE is_held AND trace_id IN (SELECT value FROM json_each(?)))`,
    traceId,
    JSON.stringify(from),
  );
}
