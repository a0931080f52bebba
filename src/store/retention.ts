import { getFact, setFact } from "./facts.ts";
import type { Store } from "./store.ts";

const DAY_MS = 24 * 60 * 60_000;
const BATCH = 500;

/** At most once a day, removes the turns that were stored over `days` ago and are wholly delivered. Returns how many. */
export function pruneDelivered(store: Store, days: number, now: number): number {
  if (days === 0 || Math.abs(now - (getFact(store, "lastPrunedAt") ?? 0)) < DAY_MS) return 0;
  const expired = store.all<{ id: number }>(
    `SELECT id FROM traces WHERE stored_at < ? AND NOT is_held
     AND NOT EXISTS (SELECT 1 FROM spans JOIN outbox ON outbox.span = spans.id WHERE spans.trace = traces.id)
     AND NOT EXISTS (
       SELECT 1 FROM annotations JOIN annotation_outbox ON annotation = id WHERE trace = traces.id AND state = 'queued')
     AND trace_id NOT IN (SELECT trace_id FROM deletions WHERE state IN ('pending', 'resending'))`,
    now - days * DAY_MS,
  );
  for (let from = 0; from < expired.length; from += BATCH) {
    store.transaction(() => {
      for (const { id } of expired.slice(from, from + BATCH)) {
        store.run(
          "INSERT OR IGNORE INTO pruned SELECT trace_id, agent, session_id, started_at FROM traces WHERE id = ?",
          id,
        );
        // A correction that was given up must not delete the server's copy later, when there is nothing to send instead.
        store.run(
          "DELETE FROM deletions WHERE reason = 'correction' AND trace_id = (SELECT trace_id FROM traces WHERE id = ?)",
          id,
        );
        store.run("DELETE FROM traces WHERE id = ?", id);
      }
    });
  }
  if (expired.length > 0) store.exec("PRAGMA incremental_vacuum");
  setFact(store, "lastPrunedAt", now);
  return expired.length;
}

/** The pruned turns with no record of having gone to this server, each with the project that it was last sent to. */
export function listPrunedTurnsNotSentTo(
  store: Store,
  url: string,
): { traceId: string; session: string; project: string | null }[] {
  return store.all(
    `SELECT trace_id traceId, session_id session,
       (SELECT project FROM copies WHERE copies.trace_id = pruned.trace_id ORDER BY sent_at DESC) project
     FROM pruned WHERE trace_id NOT IN (SELECT trace_id FROM copies WHERE destination = ?)`,
    url,
  );
}

/** Lets a pruned turn be stored and sent again. */
export function unprune(store: Store, traceId: string): void {
  store.run("DELETE FROM pruned WHERE trace_id = ?", traceId);
}
