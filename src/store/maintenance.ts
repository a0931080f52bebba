import { openStoreToRead } from "./open.ts";
import type { Store } from "./store.ts";

/** Runs SQLite's quick integrity check, and returns "ok" or the first fault that it found. */
export function checkIntegrity(path: string): string | undefined {
  const store = openStoreToRead(path);
  try {
    return store.get<{ quick_check: string }>("PRAGMA quick_check(1)")?.quick_check;
  } finally {
    store.close();
  }
}

/** Without a sync, commits are faster, but a power cut can undo the latest. Only for work that can be repeated. */
export function setSyncOnCommit(store: Store, shouldSync: boolean): void {
  store.exec(`PRAGMA synchronous = ${shouldSync ? "FULL" : "NORMAL"}`);
}
