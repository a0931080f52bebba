import type { Store } from "./store.ts";

/** Records that a buffered event's spans are stored, so that it is not read again if its file survives a crash. */
export function markEventConsumed(store: Store, eventId: string): void {
  store.run("INSERT OR IGNORE INTO consumed_events VALUES (?)", eventId);
}

export function isEventConsumed(store: Store, eventId: string): boolean {
  return store.get("SELECT 1 FROM consumed_events WHERE id = ?", eventId) !== undefined;
}

/** Call this once the files of the consumed events are deleted. */
export function clearConsumedEvents(store: Store): void {
  // Without a WHERE clause, SQLite rewrites the table even when it is empty, which costs a disk sync.
  store.run("DELETE FROM consumed_events WHERE id IS NOT NULL");
}
