import { type DeletionReason, requestDeletions } from "./deletions.ts";
import { type KnownDestination, UNRECORDED } from "./destinations.ts";
import { queueWholeTurn } from "./outbox.ts";
import type { Store } from "./store.ts";

const ONE = "trace_id = ? AND destination = ?";

export interface DueDeletion {
  traceId: string;
  /** A `marker` is a trace that delivery sent in order to see the destination's queue drain. */
  reason: DeletionReason | "marker";
  session: string | null;
  /** The project that it was sent to, if that is recorded, and the one that the stored turn has. */
  project: string | null;
  currentProject: string | null;
  /** When something of the turn was last sent there, or 0 once that is known to have been processed. */
  sentAt: number;
  /** JSON. */
  droppedSpans: string;
}

/** The old copies that are still to be deleted at a server, or at `UNRECORDED`. */
export function dueDeletions(store: Store, url: string): DueDeletion[] {
  return store.all(
    `SELECT trace_id traceId, reason, session_id session, project, sent_at sentAt, dropped_spans droppedSpans,
       (SELECT project FROM traces WHERE traces.trace_id = deletions.trace_id) currentProject
     FROM deletions CROSS JOIN copies USING (trace_id, destination) WHERE destination = ? AND state = 'pending'`,
    url,
  );
}

/** Whether a delivery to the configured server has any deleting or resending to do there. */
export function hasDeletionWork(store: Store, url: string): boolean {
  const sql = `SELECT 1 FROM deletions WHERE destination IN (?1, '${UNRECORDED}')
      AND (state = 'pending' OR (state IN ('not-found', 'unsupported') AND tried_at IS NOT ?1))
    UNION ALL SELECT 1 FROM deletions WHERE destination = ?1 AND state = 'resending'
    UNION ALL SELECT 1 FROM outbox WHERE queue = ?1 AND refusal IS NULL`;
  return store.get(sql, url) !== undefined;
}

/** The other servers that have text to delete or a turn to resend, unless they are postponed beyond `now`. */
export function earlierServersWithWork(store: Store, configured: string | undefined, now: number): KnownDestination[] {
  return store.all(
    `SELECT url, protocol FROM destinations WHERE url NOT IN (?, '${UNRECORDED}') AND retry_at <= ? AND url IN (
       SELECT destination FROM deletions WHERE state = 'resending' OR (state = 'pending' AND reason <> 'correction'))`,
    configured ?? UNRECORDED,
    now,
  );
}

/** Keeps flushes from contacting a server that is no longer configured before `until`. */
export function postponeServer(store: Store, url: string, until: number): void {
  store.run("UPDATE destinations SET retry_at = ? WHERE url = ?", until, url);
}

/** Makes pending again what was not yet tried at the configured server with its key, or with `all`, all that was given up. */
export function reopenDeletions(store: Store, url: string | undefined, all: boolean): void {
  store.run(
    `UPDATE deletions SET state = 'pending'
     WHERE (state = 'not-found' AND ?1 IS NOT NULL AND (tried_at <> ?1 OR ?2))
       OR (state = 'unsupported' AND (?2 OR (destination = ?1 AND tried_at IS NULL)))`,
    url ?? null,
    Number(all),
  );
  if (all) store.run("UPDATE saved_additions SET refusals = 0");
}

/** Records a marker before it is sent, so that it is deleted even after a kill. */
export function recordMarker(store: Store, url: string, traceId: string, project: string, now: number): void {
  store.transaction(() => {
    const sql = "INSERT INTO copies (trace_id, destination, project, sent_at, is_certain) VALUES (?, ?, ?, ?, 0)";
    store.run(sql, traceId, url, project, now);
    store.run("INSERT INTO deletions (trace_id, destination, reason) VALUES (?, ?, 'marker')", traceId, url);
  });
}

/** Nothing of these turns is left in the server's queue in memory, so a later attempt need not wait for it again. */
export function markSettled(store: Store, url: string, traceIds: string[]): void {
  const sql = "UPDATE copies SET sent_at = 0 WHERE destination = ? AND trace_id IN (SELECT value FROM json_each(?))";
  store.run(sql, url, JSON.stringify(traceIds));
}

/** A turn with no recorded destination was found at this server, so its deletion becomes an ordinary one there. */
export function markFoundAt(store: Store, url: string, traceId: string): void {
  store.transaction(() => {
    // Read again, because another process may have strengthened the reason.
    const deletion = store.get<{ reason: DeletionReason; session_id: string | null; dropped_spans: string }>(
      `SELECT reason, session_id, dropped_spans FROM deletions WHERE ${ONE}`,
      traceId,
      UNRECORDED,
    );
    if (!deletion) return;
    store.run(
      `INSERT OR IGNORE INTO copies (trace_id, destination, project, sent_at)
       SELECT trace_id, ?, project, sent_at FROM copies WHERE ${ONE}`,
      url,
      traceId,
      UNRECORDED,
    );
    store.run(`DELETE FROM copies WHERE ${ONE}`, traceId, UNRECORDED);
    const { reason, session_id, dropped_spans } = deletion;
    const request = { traceId, reason, session: session_id ?? undefined, droppedSpans: JSON.parse(dropped_spans) };
    requestDeletions(store, request, url);
  });
}

/** A turn with no recorded destination is not at this server. That ends the matter unless it is known to have been sent. */
export function markNotFoundAt(store: Store, url: string, traceId: string, failure: string): void {
  store.transaction(() => {
    store.run(`DELETE FROM copies WHERE ${ONE} AND NOT is_certain`, traceId, UNRECORDED);
    const sql = `UPDATE deletions SET state = 'not-found', tried_at = ?, failure = ? WHERE ${ONE}`;
    store.run(sql, url, failure, traceId, UNRECORDED);
  });
}

/** Gives up the pending deletions at this server, or that of one turn. */
export function markUnsupported(
  store: Store,
  url: string,
  failure: string,
  { isConfigured, traceId }: { isConfigured: boolean; traceId?: string },
): void {
  store.run(
    `UPDATE deletions SET state = 'unsupported', failure = ?1, tried_at = iif(?4, ?2, NULL)
     WHERE destination = ?2 AND state = 'pending' AND (?3 IS NULL OR trace_id = ?3)`,
    failure,
    url,
    traceId ?? null,
    Number(isConfigured),
  );
}

/** Notes why the unfinished deletions at this destination did not finish. */
export function recordDeletionFailure(store: Store, url: string, failure: string, traceId?: string): void {
  store.run(
    `UPDATE deletions SET failure = ?1
     WHERE destination = ?2 AND state IN ('pending', 'resending') AND (?3 IS NULL OR trace_id = ?3)`,
    failure,
    url,
    traceId ?? null,
  );
}

/**
 * The old copy was seen to be gone. Whatever the store now holds of the turn is queued for that server, and leaves
 * `servedQueue`, the queue that goes to the same server at present.
 */
export function markDeleted(store: Store, url: string, traceId: string, servedQueue?: string): void {
  store.transaction(() => {
    // A span that moved to another turn and was sent before now was taken for a duplicate of the deleted one.
    store.run(
      `INSERT OR IGNORE INTO outbox (span, queue)
       SELECT spans.id, ?2 FROM deletions, json_each(dropped_spans)
       CROSS JOIN spans ON span_id = value JOIN traces ON traces.id = trace
       JOIN copies ON copies.trace_id = traces.trace_id AND copies.destination = ?2
       WHERE deletions.trace_id = ?1 AND deletions.destination = ?2`,
      traceId,
      url,
    );
    const trace = store.get<{ id: number }>("SELECT id FROM traces WHERE trace_id = ? AND NOT is_held", traceId);
    if (!trace) return void store.run(`DELETE FROM copies WHERE ${ONE}`, traceId, url);
    queueWholeTurn(store, url, trace.id);
    const served = [servedQueue ?? null, trace.id];
    store.run("DELETE FROM outbox WHERE queue = ? AND span IN (SELECT id FROM spans WHERE trace = ?)", ...served);
    store.run(
      "DELETE FROM annotation_outbox WHERE queue = ? AND annotation IN (SELECT id FROM annotations WHERE trace = ?)",
      ...served,
    );
    store.run(`UPDATE deletions SET state = 'resending', failure = NULL WHERE ${ONE}`, traceId, url);
  });
}

/** Ends the replacements at this server whose new spans and annotations have all arrived. */
export function finishReplacements(store: Store, url: string): void {
  store.run(
    `DELETE FROM deletions WHERE destination = ?1 AND state = 'resending' AND trace_id NOT IN (
       SELECT trace_id FROM outbox CROSS JOIN spans ON spans.id = span JOIN traces ON traces.id = trace WHERE queue = ?1
       UNION SELECT trace_id FROM annotation_outbox CROSS JOIN annotations ON annotations.id = annotation
         JOIN traces ON traces.id = trace WHERE queue = ?1 AND state = 'queued'
       UNION SELECT trace_id FROM saved_additions WHERE destination = ?1)`,
    url,
  );
}
