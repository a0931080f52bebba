import { messageOf } from "../core/errors.ts";
import { isDamage, isStoreFailure } from "./errors.ts";
import { getFact, setFact } from "./facts.ts";
import type { Store } from "./store.ts";

/** Remembers that deleted text must still leave the store's files. Call it in the transaction that deletes the text. */
export function requestCleanUp(store: Store): void {
  setFact(store, "cleanUpsRequested", (getFact(store, "cleanUpsRequested") ?? 0) + 1);
}

export function needsCleanUp(store: Store): boolean {
  return (getFact(store, "cleanUpsRequested") ?? 0) > (getFact(store, "cleanUpsDone") ?? 0);
}

/**
 * Rewrites the store's files if that was requested, since deleted text stays readable in free pages, in the search
 * index's page keys and in the write-ahead log. After a failure, such as a full disk, the clean-up stays pending.
 * Call it outside a transaction.
 */
export function cleanUpStore(store: Store): { failure?: string } {
  if (!needsCleanUp(store)) return {};
  const requested = getFact(store, "cleanUpsRequested") ?? 0;
  try {
    store.exec("INSERT INTO turn_search (turn_search) VALUES ('rebuild'); VACUUM");
    if (store.get<{ busy: number }>("PRAGMA wal_checkpoint(TRUNCATE)")?.busy) {
      return { failure: "another process is reading the store" };
    }
    setFact(store, "cleanUpsDone", requested);
    return {};
  } catch (error) {
    if (!isStoreFailure(error) || isDamage(error)) throw error;
    return { failure: messageOf(error) };
  }
}
