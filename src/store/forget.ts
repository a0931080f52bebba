import type { Store } from "./store.ts";

export interface Forgettable {
  traceId: string;
  session: string;
  startedAt: number;
}

/** The turns, stored or pruned, whose trace id or session id starts with this text. */
export function turnsByPrefix(store: Store, field: "trace_id" | "session_id", prefix: string): Forgettable[] {
  const select = (table: string) =>
    `SELECT trace_id traceId, session_id session, started_at startedAt FROM ${table} WHERE substr(${field}, 1, length(?1)) = ?1`;
  return store.all(`${select("traces")} UNION ${select("pruned")}`, prefix);
}

/** Removes the turns so that their text is in no file of the store, and queues their deletion from Phoenix. */
export function eraseTurns(store: Store, traceIds: string[]): void {
  store.transaction(() => {
    for (const traceId of traceIds) {
      store.run("DELETE FROM traces WHERE trace_id = ?", traceId);
      store.run("INSERT OR IGNORE INTO deletions VALUES (?)", traceId);
    }
  });
  // Deleted rows linger in free pages and in the write-ahead log.
  store.exec("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)");
}

export function pendingDeletions(store: Store): string[] {
  return store.all<{ trace_id: string }>("SELECT trace_id FROM deletions").map((row) => row.trace_id);
}

export function settleDeletion(store: Store, traceId: string): void {
  store.run("DELETE FROM deletions WHERE trace_id = ?", traceId);
}
