import { closeSync, copyFileSync, mkdtempSync, readSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { DatabaseSyncInstance, StatementSyncInstance } from "@photostructure/sqlite";
import { messageOf } from "../core/errors.ts";
import { loadSqlite } from "./sqlite.ts";
import { openRegularFile, statIfPresent } from "./text.ts";

const HEADER = "SQLite format 3\0";
/** Short, because a flush may be waiting. The caller tries again another time. */
const BUSY_TIMEOUT_MS = 250;
const ATTEMPTS = 3;
const MAX_COPY_BYTES = 64 * 1024 * 1024;

type Parameter = string | number | null;

/** Another program's SQLite database. The caller states the type of the rows. A BLOB is a `Uint8Array`. */
export interface ForeignDatabase {
  get<Row>(sql: string, ...parameters: Parameter[]): Row | undefined;
  all<Row>(sql: string, ...parameters: Parameter[]): Row[];
  hasTable(name: string): boolean;
}

/** The database is missing, locked or damaged, or lacks a table. The message is a clause without the path. */
export class ForeignDatabaseError extends Error {}

/**
 * Opens another program's database, calls `read`, and closes it. Nothing is written or created in its folder, and the
 * program may be running. `read` is called again if the file changed under it, so it must only return what it found.
 */
export function readForeignDatabase<Result>(path: string, read: (database: ForeignDatabase) => Result): Result {
  // SQLite keeps its other files beside the target of a link.
  const file = callSqlite(() => realpathSync(path));
  if (!statIfPresent(file)?.isFile()) throw new ForeignDatabaseError("it is not a regular file");
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    if (isInUse(file)) return readAt(file, "mode=ro&readonly_shm=1", read);
    // Even a read-only connection would create -wal and -shm files and leave them. An immutable one creates nothing,
    // but it takes no lock either, so its result counts only if nobody wrote meanwhile.
    const before = databaseStamp(file);
    try {
      const result = sizeOf(`${file}-wal`) > 0 ? readCopy(file, read) : readAt(file, "mode=ro&immutable=1", read);
      if (databaseStamp(file) === before) return result;
    } catch (error) {
      if (databaseStamp(file) === before) throw error;
    }
  }
  throw new ForeignDatabaseError("it kept changing while it was read");
}

/** Changes with every commit. The main file's size and time do not, because commits go to the -wal file first. */
export function databaseStamp(path: string): string {
  return [path, `${path}-wal`]
    .map(statIfPresent)
    .map((stats) => (stats?.size ? `${stats.size}:${stats.mtimeMs}` : ""))
    .join("+");
}

/** Whether the file starts as a SQLite database does. It does not load SQLite. */
export function isSqliteFile(path: string): boolean {
  const file = openRegularFile(path);
  if (file === undefined) return false;
  try {
    const head = Buffer.alloc(HEADER.length);
    readSync(file, head, 0, head.length, 0);
    return head.toString("latin1") === HEADER;
  } finally {
    closeSync(file);
  }
}

/** Whether the files exist through which SQLite coordinates readers with a writer. */
function isInUse(file: string): boolean {
  return (!!statIfPresent(`${file}-wal`) && !!statIfPresent(`${file}-shm`)) || sizeOf(`${file}-journal`) > 0;
}

/** A -wal file without its -shm file, as in a backup, can be read only where SQLite may create one. */
function readCopy<Result>(file: string, read: (database: ForeignDatabase) => Result): Result {
  if (sizeOf(file) + sizeOf(`${file}-wal`) > MAX_COPY_BYTES) {
    throw new ForeignDatabaseError("it was not closed properly; open and close the program that owns it");
  }
  const folder = callSqlite(() => mkdtempSync(join(tmpdir(), "cai-database-")));
  try {
    const copy = join(folder, "copy.db");
    for (const suffix of ["", "-wal"]) callSqlite(() => copyFileSync(file + suffix, copy + suffix));
    return readAt(copy, "mode=ro", read);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function readAt<Result>(file: string, options: string, read: (database: ForeignDatabase) => Result): Result {
  const { DatabaseSync } = loadSqlite();
  // The driver's `close` keeps a file open and locked until its statements are garbage-collected. DETACH does not.
  const connection = new DatabaseSync(":memory:", { timeout: BUSY_TIMEOUT_MS });
  try {
    callSqlite(() => connection.prepare("ATTACH ? AS other").run(`${pathToFileURL(file).href}?${options}`));
    try {
      return read(wrapConnection(connection));
    } finally {
      callSqlite(() => connection.exec("DETACH other"));
    }
  } finally {
    connection.close();
  }
}

function wrapConnection(connection: DatabaseSyncInstance): ForeignDatabase {
  const statements = new Map<string, StatementSyncInstance>();
  function all<Row>(sql: string, ...parameters: Parameter[]): Row[] {
    return callSqlite(() => {
      const statement = statements.get(sql) ?? connection.prepare(sql);
      statements.set(sql, statement);
      return statement.all(...parameters);
    });
  }
  return {
    all,
    // Runs the statement to its end, which releases its lock.
    get: <Row>(sql: string, ...parameters: Parameter[]) => all<Row>(sql, ...parameters)[0],
    hasTable: (name) => all("SELECT 1 FROM other.sqlite_schema WHERE type = 'table' AND name = ?", name).length > 0,
  };
}

/** Drops the error's code, so that nobody takes it for a failure of cai's own store. */
function callSqlite<Result>(call: () => Result): Result {
  try {
    return call();
  } catch (error) {
    throw new ForeignDatabaseError(messageOf(error));
  }
}

function sizeOf(path: string): number {
  return statIfPresent(path)?.size ?? 0;
}
