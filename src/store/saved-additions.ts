import { requestCleanUp } from "./clean-up.ts";
import type { Store } from "./store.ts";

/** Something that was added to a turn at a destination, and that deleting the turn there would take with it. */
export interface Addition {
  /** An annotation on a span, a trace or a session, or a span that another program nested under the turn. */
  subject: "span" | "trace" | "session" | "nested-span";
  /** The id of that span, trace or session. */
  target: string;
  /** Tells apart the additions of one target. */
  key: string;
  /** JSON in the back end's own form. */
  body: string;
}

export interface SavedAdditions {
  traceId: string;
  project: string;
  /** The root's span id. Null if the turn was removed, in which case only its session's annotations are listed. */
  root: string | null;
  additions: Addition[];
}

const MAX_REFUSALS = 3;

/** A condition on `traces`: all of the turn that can be sent has arrived at the server ?1. */
const HAS_ARRIVED = `EXISTS (SELECT 1 FROM copies WHERE copies.trace_id = traces.trace_id AND copies.destination = ?1)
  AND NOT EXISTS (SELECT 1 FROM deletions
    WHERE deletions.trace_id = traces.trace_id AND deletions.destination = ?1 AND state = 'pending')
  AND NOT EXISTS (SELECT 1 FROM spans JOIN outbox ON span = spans.id
    WHERE trace = traces.id AND queue IN (?1, ?2) AND refusal IS NULL)`;
const RESTORABLE = `FROM saved_additions saved JOIN traces
    ON traces.trace_id = saved.trace_id OR (subject = 'session' AND traces.session_id = target
      AND NOT EXISTS (SELECT 1 FROM traces own WHERE own.trace_id = saved.trace_id))
  WHERE saved.destination = ?1 AND refusals < ${MAX_REFUSALS} AND ${HAS_ARRIVED}`;

/** Saves nothing for a turn that has been forgotten meanwhile. Call it inside a transaction. */
export function saveAdditions(store: Store, url: string, traceId: string, additions: Addition[]): void {
  for (const { subject, target, key, body } of additions) {
    store.run(
      `REPLACE INTO saved_additions (destination, trace_id, subject, target, key, body, session_id)
       SELECT destination, trace_id, ?, ?, ?, ?, session_id FROM deletions
       WHERE trace_id = ? AND destination = ? AND reason <> 'forget'`,
      subject,
      target,
      key,
      body,
      traceId,
      url,
    );
  }
}

export function hasRestorableAdditions(store: Store, url: string, servedQueue: string): boolean {
  return store.get(`SELECT 1 ${RESTORABLE}`, url, servedQueue) !== undefined;
}

/** The saved additions whose turns are back at this server. `servedQueue` is the queue that goes to it at present. */
export function restorableAdditions(store: Store, url: string, servedQueue = url): SavedAdditions[] {
  const rows = store.all<Omit<SavedAdditions, "additions"> & Addition>(
    `SELECT saved.trace_id traceId, project, iif(traces.trace_id = saved.trace_id, root, NULL) root,
       subject, target, key, body ${RESTORABLE} GROUP BY saved.rowid ORDER BY saved.rowid`,
    url,
    servedQueue,
  );
  const turns = new Map<string, SavedAdditions>();
  for (const { traceId, project, root, ...addition } of rows) {
    const turn = turns.get(traceId) ?? { traceId, project, root, additions: [] };
    turn.additions.push(addition);
    turns.set(traceId, turn);
  }
  return [...turns.values()];
}

/** Drops the additions that were put back. Those that the server `refused` are kept, and tried a few times more. */
export function markRestored(store: Store, url: string, turn: SavedAdditions, refused: Addition[]): void {
  const one = "destination = ? AND trace_id = ? AND subject = ? AND target = ? AND key = ?";
  store.transaction(() => {
    for (const addition of turn.additions) {
      const change = refused.includes(addition)
        ? "UPDATE saved_additions SET refusals = refusals + 1"
        : "DELETE FROM saved_additions";
      store.run(`${change} WHERE ${one}`, url, turn.traceId, addition.subject, addition.target, addition.key);
    }
    // A note can quote the text that was scrubbed.
    const scrub = "SELECT 1 FROM deletions WHERE trace_id = ? AND destination = ? AND reason = 'scrub'";
    if (store.get(scrub, turn.traceId, url)) requestCleanUp(store);
  });
}
