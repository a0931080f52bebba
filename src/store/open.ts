import { closeSync, existsSync, openSync, renameSync } from "node:fs";
import { dirname } from "node:path";
import { messageOf, UserError } from "../core/errors.ts";
import { makePrivateFolder } from "../files/private-folder.ts";
import { releaseClosedDatabases } from "../files/sqlite.ts";
import { type Migration, migrate, readSupportedFormat } from "./migrate.ts";
import { MIGRATIONS } from "./migrations/index.ts";
import { BUSY_TIMEOUT_MS, Store } from "./store.ts";
import { openTemporaryCopy } from "./temporary-copy.ts";

const RETRY_DELAY_MS = 10;

/** Opens the store for writing. It is created if there is none, and migrated if its format is older. */
export function openStore(path: string, migrations: readonly Migration[] = MIGRATIONS): Store {
  makePrivateFolder(dirname(path));
  // SQLite gives its -wal and -shm files the permissions of the main file.
  if (!existsSync(path)) closeSync(openSync(path, "a", 0o600));
  return setUpOrClose(new Store(path), (store) => {
    if (store.readFormat() === 0) configureNewFile(store);
    // FULL, because buffer files are deleted as soon as their spans are committed.
    store.exec("PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON");
    migrate(store, path, migrations);
    store.requireFormat(migrations.length);
  });
}

/**
 * Opens the store for queries, and never creates or migrates the file. A missing store reads as an empty one.
 * A store of an older format is read through a temporary copy that is migrated in its place.
 */
export function openStoreToRead(path: string, migrations: readonly Migration[] = MIGRATIONS): Store {
  if (!existsSync(path)) return openMemoryStore(migrations);
  let format = 0;
  const store = setUpOrClose(new Store(path), (opened) => {
    format = readSupportedFormat(opened, path, migrations);
    opened.exec("PRAGMA query_only = ON");
  });
  if (format === migrations.length) return store;
  store.close();
  if (format === 0) return openMemoryStore(migrations);
  return setUpOrClose(openTemporaryCopy(path), (copy) => {
    migrate(copy, path, migrations);
    copy.exec("PRAGMA query_only = ON");
  });
}

export function openMemoryStore(migrations: readonly Migration[] = MIGRATIONS): Store {
  return setUpOrClose(new Store(":memory:"), (store) => migrate(store, ":memory:", migrations));
}

/** An empty database in memory, shared by all the threads of this process that open the same name. */
export function openSharedMemoryDatabase(name: string): Store {
  return new Store(new URL(`file:/${name}?vfs=memdb`));
}

/** Moves a damaged store out of the way and returns what to tell the user. Close it first. */
export async function moveStoreAside(path: string, cause: unknown): Promise<string> {
  await releaseClosedDatabases();
  const aside = `${path}.damaged-${new Date().toISOString().replace(/[:.]/g, "-")}`;
  try {
    for (const suffix of ["-wal", "-shm", ""]) {
      if (existsSync(path + suffix)) renameSync(path + suffix, aside + suffix);
    }
  } catch (error) {
    throw new UserError(
      `The store ${path} is damaged (${messageOf(cause)}) and cannot be moved aside: ${messageOf(error)}.`,
      "End any other cai that has it open, such as `cai watch`, then run `cai doctor --fix`.",
    );
  }
  return (
    `The store ${path} is damaged (${messageOf(cause)}) and was moved to ${aside}. ` +
    "Run `cai import` to rebuild it from the agents' transcripts; Phoenix will not get duplicates."
  );
}

function setUpOrClose(store: Store, setUp: (store: Store) => void): Store {
  try {
    setUp(store);
    return store;
  } catch (error) {
    store.close();
    throw error;
  }
}

/** When two processes switch a new file to WAL at once, SQLite fails one of them without waiting, so it retries. */
function configureNewFile(store: Store): void {
  const deadline = Date.now() + BUSY_TIMEOUT_MS;
  for (;;) {
    try {
      store.exec("PRAGMA page_size = 8192; PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL");
      return;
    } catch (error) {
      if (messageOf(error) !== "database is locked" || Date.now() > deadline) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_DELAY_MS);
    }
  }
}
