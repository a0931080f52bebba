import type { Store } from "./store.ts";

/**
 * Why a copy must go. `forget` and `scrub` take text back, so they are also carried out at servers that are no longer
 * configured. A `correction` waits until its server is configured again.
 */
export type DeletionReason = "forget" | "scrub" | "correction";

export type DeletionState =
  /** The old copy may still be there. */
  | "pending"
  /** The old copy is gone, and the new one or its annotations have yet to arrive. */
  | "resending"
  /** The destination has no way to delete, so the old copy stays. */
  | "unsupported"
  /** The turn went to a server that is not recorded, and the configured one does not have it. */
  | "not-found";

export interface PendingDeletion {
  traceId: string;
  /** The destination's URL, or `UNRECORDED`. */
  url: string;
  reason: DeletionReason;
  state: DeletionState;
  /** False if nothing shows that the turn was ever sent, and the configured server is asked only to be safe. */
  wasSent: boolean;
  /** Why the last attempt did not finish it. */
  failure?: string;
}

interface DeletionRequest {
  traceId: string;
  session?: string;
  reason: DeletionReason;
  droppedSpans: string[];
}

/** Marks every copy of a turn, or the one `onlyAt` a server, as out of date. Of two reasons for one deletion, the stronger is kept. */
export function requestDeletions(store: Store, request: DeletionRequest, onlyAt?: string): void {
  const { traceId, session, reason, droppedSpans } = request;
  store.run(
    `INSERT INTO deletions (trace_id, destination, reason, session_id, dropped_spans)
     SELECT trace_id, destination, ?2, ?3, ?4 FROM copies WHERE trace_id = ?1 AND destination = coalesce(?5, destination)
     ON CONFLICT DO UPDATE SET state = 'pending', failure = NULL, session_id = coalesce(session_id, ?3),
       reason = iif(reason = 'forget' OR ?2 = 'correction', reason, ?2),
       dropped_spans = (SELECT json_group_array(value) FROM (
         SELECT value FROM json_each(dropped_spans) UNION SELECT value FROM json_each(?4)))`,
    traceId,
    reason,
    session ?? null,
    JSON.stringify(droppedSpans),
    onlyAt ?? null,
  );
  // Someone is waiting for this one, so a server that was down is tried again at once.
  if (reason !== "correction") store.run("UPDATE destinations SET retry_at = 0 WHERE retry_at > 0");
}

/** What is left to do at the destinations, for these turns or for all. A finished deletion is not listed. */
export function pendingDeletions(store: Store, traceIds?: string[]): PendingDeletion[] {
  const rows = store.all<Omit<PendingDeletion, "wasSent" | "failure"> & { wasSent: number; failure: string | null }>(
    `SELECT trace_id traceId, destination url, reason, state, is_certain wasSent, failure
     FROM deletions CROSS JOIN copies USING (trace_id, destination)
     WHERE reason <> 'marker' AND (?1 IS NULL OR trace_id IN (SELECT value FROM json_each(?1)))
     ORDER BY destination, trace_id`,
    traceIds ? JSON.stringify(traceIds) : null,
  );
  return rows.map((row) => ({ ...row, wasSent: row.wasSent === 1, failure: row.failure ?? undefined }));
}

/** Gives up the deletions at a server that is gone for good, or at `UNRECORDED`. Returns how many. */
export function abandonDeletions(store: Store, url: string): number {
  return store.transaction(() => {
    for (const table of ["outbox", "annotation_outbox"]) store.run(`DELETE FROM ${table} WHERE queue = ?`, url);
    store.run("DELETE FROM saved_additions WHERE destination = ?", url);
    const { changes } = store.run("DELETE FROM deletions WHERE destination = ?", url);
    // Otherwise forgetting one of those turns again would ask the server again.
    store.run(
      `DELETE FROM copies WHERE destination = ?
       AND trace_id NOT IN (SELECT trace_id FROM traces UNION SELECT trace_id FROM pruned)`,
      url,
    );
    return changes;
  });
}
