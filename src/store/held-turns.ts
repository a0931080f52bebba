import { queueWholeTurn } from "./outbox.ts";
import type { Store } from "./store.ts";

const NEVER_SENT = `EXISTS (SELECT 1 FROM spans WHERE trace = traces.id)
  AND NOT EXISTS (SELECT 1 FROM copies WHERE copies.trace_id = traces.trace_id AND is_certain)`;

/** How many stored turns were never sent anywhere, and how many of those are held back. */
export function countUnsentTurns(store: Store): { unsent: number; held: number } {
  const sql = `SELECT count(*) unsent, count(nullif(is_held, 0)) held FROM traces WHERE ${NEVER_SENT}`;
  const { unsent = 0, held = 0 } = store.get<{ unsent: number; held: number }>(sql) ?? {};
  return { unsent, held };
}

/** Keeps the turns that were never sent on this machine, until they are released. Returns how many more are held. */
export function holdUnsentTurns(store: Store): number {
  return store.transaction(() => {
    const { changes } = store.run(`UPDATE traces SET is_held = 1 WHERE NOT is_held AND ${NEVER_SENT}`);
    const held = "trace IN (SELECT id FROM traces WHERE is_held)";
    store.run(`DELETE FROM outbox WHERE span IN (SELECT id FROM spans WHERE ${held})`);
    return changes;
  });
}

/** Queues the turns that were held back, and returns how many. */
export function releaseHeldTurns(store: Store): number {
  return store.transaction(() => {
    const held = store.all<{ id: number }>("UPDATE traces SET is_held = 0 WHERE is_held RETURNING id");
    for (const { name } of store.all<{ name: string }>("SELECT name FROM queues")) {
      for (const { id } of held) queueWholeTurn(store, name, id);
    }
    return held.length;
  });
}
