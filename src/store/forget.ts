import type { Store } from "./store.ts";

/** A session's label can be a turn's prompt. This removes that copy from the session's other turns. */
const RELABEL_SESSION = `
  WITH gone AS (SELECT session_id, body ->> '$.name' name FROM traces JOIN spans ON span_id = root WHERE trace_id = ?1)
  UPDATE spans SET body = json_set(body, '$.attributes.session_label', '[forgotten]')
  WHERE span_id IN (SELECT root FROM traces WHERE session_id = (SELECT session_id FROM gone) AND trace_id <> ?1)
    AND body ->> '$.attributes.session_label' = (SELECT name FROM gone)`;

export interface TurnToForget {
  traceId: string;
  session: string;
  startedAt: number;
}

/** The turns, stored or pruned, whose trace id or session id starts with this text. */
export function turnsByPrefix(store: Store, field: "trace_id" | "session_id", prefix: string): TurnToForget[] {
  const select = (table: string) =>
    `SELECT trace_id traceId, session_id session, started_at startedAt FROM ${table} WHERE substr(${field}, 1, length(?1)) = ?1`;
  return store.all(`${select("traces")} UNION ${select("pruned")}`, prefix);
}

/**
 * Removes the turns so that their text is in no file of the store, and queues their deletion from Phoenix.
 * Returns how many other turns had one of their prompts as the session's label.
 */
export function eraseTurns(store: Store, traceIds: string[]): number {
  let relabelled = 0;
  store.transaction(() => {
    for (const traceId of traceIds) {
      relabelled += store.run(RELABEL_SESSION, traceId).changes;
      store.run("DELETE FROM traces WHERE trace_id = ?", traceId);
      store.run("INSERT OR IGNORE INTO deletions VALUES (?)", traceId);
    }
  });
  // Deleted rows stay readable in free pages and in the write-ahead log.
  store.exec("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)");
  return relabelled;
}

export function pendingDeletions(store: Store): string[] {
  return store.all<{ trace_id: string }>("SELECT trace_id FROM deletions").map((row) => row.trace_id);
}

export function markDeletionDone(store: Store, traceId: string): void {
  store.run("DELETE FROM deletions WHERE trace_id = ?", traceId);
}
