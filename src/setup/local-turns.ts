import { existsSync } from "node:fs";
import type { Paths } from "../config/paths.ts";
import { countUnsentTurns, holdUnsentTurns, releaseHeldTurns } from "../store/held-turns.ts";
import { openStore, openStoreToRead } from "../store/open.ts";
import type { Store } from "../store/store.ts";
import { storeBufferedEvents } from "./buffered-events.ts";

/**
 * How many turns would stay on this machine unless the user asks to send them: on leaving `none`, all that were never
 * sent, and otherwise those that an earlier install held back.
 */
export function countLocalTurns(paths: Paths, isLeavingNone: boolean): number {
  const { unsent, held } = withStore(openStoreToRead(paths.store), countUnsentTurns);
  return isLeavingNone ? unsent : held;
}

/** Call it before a server is saved in the settings, so that no flush can send the turns first. Returns how many. */
export async function holdLocalTurns(paths: Paths): Promise<number> {
  await storeBufferedEvents(paths);
  if (!existsSync(paths.store)) return 0;
  return withStore(openStore(paths.store), (store) => {
    holdUnsentTurns(store);
    return countUnsentTurns(store).held;
  });
}

/** Queues the turns that were held back, and returns how many. */
export function releaseLocalTurns(paths: Paths): number {
  return existsSync(paths.store) ? withStore(openStore(paths.store), releaseHeldTurns) : 0;
}

function withStore<Result>(store: Store, work: (store: Store) => Result): Result {
  try {
    return work(store);
  } finally {
    store.close();
  }
}
