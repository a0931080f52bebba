import { openSharedMemoryDatabase } from "./open.ts";

export interface SpanIdSet {
  /** Adds the ids, and returns those that were not in the set yet. */
  addNew(spanIds: string[]): Set<string>;
  has(spanId: string): boolean;
}

/** A compact set of span ids in memory. Threads that open the same name share it. */
export function openSpanIdSet(name: string): SpanIdSet {
  const database = openSharedMemoryDatabase(name);
  database.exec("CREATE TABLE IF NOT EXISTS spans (span_id TEXT PRIMARY KEY) WITHOUT ROWID");
  return {
    addNew(spanIds) {
      // One statement for all the ids keeps the other threads' wait for the lock short.
      const sql = "INSERT OR IGNORE INTO spans SELECT value FROM json_each(?) RETURNING span_id";
      return new Set(database.all<{ span_id: string }>(sql, JSON.stringify(spanIds)).map((row) => row.span_id));
    },
    has: (spanId) => database.get("SELECT 1 FROM spans WHERE span_id = ?", spanId) !== undefined,
  };
}
