import { closeSync, existsSync, openSync, renameSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { codeOf, messageOf, UserError } from "../core/errors.ts";
import { makePrivateFolder } from "../files/private-folder.ts";
import { SCHEMA, STORE_VERSION } from "./schema.ts";
import { Store } from "./store.ts";

const { DatabaseSync }: typeof import("@photostructure/sqlite") = createRequire(import.meta.url)(
  "@photostructure/sqlite",
);

const BUSY_TIMEOUT_MS = 30_000;
const SQLITE_CORRUPT = 11;
const SQLITE_NOTADB = 26;

/** Opens the store for writing, and makes it if there is none. */
export function openStore(path: string): Store {
  makePrivateFolder(dirname(path));
  // SQLite gives its side files the mode of the main one.
  if (!existsSync(path)) closeSync(openSync(path, "a", 0o600));
  return connect(path, (store, version) => {
    if (version === 0)
      store.exec("PRAGMA page_size = 8192; PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL");
    // FULL, because buffer files are deleted on the strength of a commit.
    store.exec("PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON");
    if (version === 0) store.transaction(() => versionOf(store) === 0 && createTables(store));
    return store;
  });
}

/** Opens the store for queries. Where there is none, it makes nothing and gives an empty one. */
export function openStoreToRead(path: string): Store {
  if (!existsSync(path)) return openMemoryStore();
  return connect(path, (store, version) => {
    store.exec("PRAGMA query_only = ON");
    if (version !== 0) return store;
    store.close();
    return openMemoryStore();
  });
}

export function openMemoryStore(): Store {
  const store = new Store(new DatabaseSync(":memory:"));
  createTables(store);
  return store;
}

/** A database in memory that every connection of this process with the same name shares. */
export function openSharedMemoryDatabase(name: string): Store {
  return new Store(new DatabaseSync(new URL(`file:/${name}?vfs=memdb`), { timeout: BUSY_TIMEOUT_MS }));
}

/** The fault is the store's or its disk's, and not that of the input at hand. */
export function isStoreFailure(error: unknown): boolean {
  return codeOf(error) === "ERR_SQLITE_ERROR" || codeOf(error) === "ENOSPC";
}

export function isDamage(error: unknown): boolean {
  const code = error instanceof Error && "errcode" in error ? Number(error.errcode) & 0xff : undefined;
  return code === SQLITE_CORRUPT || code === SQLITE_NOTADB;
}

/** Moves a damaged store out of the way and returns what to tell the user. Close it first. */
export function moveStoreAside(path: string, cause: unknown): string {
  const aside = `${path}.damaged-${new Date().toISOString().replace(/[:.]/g, "-")}`;
  for (const suffix of ["-wal", "-shm", ""]) {
    if (existsSync(path + suffix)) renameSync(path + suffix, aside + suffix);
  }
  return (
    `The store ${path} is damaged (${messageOf(cause)}) and was moved to ${aside}. ` +
    "Run `cai import` to rebuild it from the agents' transcripts; Phoenix will not get duplicates."
  );
}

function connect(path: string, prepare: (store: Store, version: number) => Store): Store {
  const store = new Store(new DatabaseSync(path, { timeout: BUSY_TIMEOUT_MS }));
  try {
    const version = versionOf(store);
    if (version > STORE_VERSION) {
      throw new UserError(
        `The store ${path} was written by a newer cai (format ${version}; this one reads ${STORE_VERSION}). ` +
          "It was left untouched. Upgrade cai to use it.",
      );
    }
    return prepare(store, version);
  } catch (error) {
    store.close();
    throw error;
  }
}

function versionOf(store: Store): number {
  return store.get<{ user_version: number }>("PRAGMA user_version")?.user_version ?? 0;
}

function createTables(store: Store): void {
  store.exec(`${SCHEMA}; PRAGMA user_version = ${STORE_VERSION}`);
}
