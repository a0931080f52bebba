import type { DatabaseSyncInstance, StatementSyncInstance } from "@photostructure/sqlite";
import { loadSqlite } from "../files/sqlite.ts";
import { StoreError, toStoreError } from "./errors.ts";

/** How long a statement waits for another process's lock. */
export const BUSY_TIMEOUT_MS = 30_000;

export type Parameter = string | number | null;

/**
 * One connection to a database of cai's own. Every call to SQLite goes through here, and its failures come out as
 * `StoreError`s. Prepared statements are cached, and the caller states the type of the rows.
 */
export class Store {
  private readonly database: DatabaseSyncInstance;
  private readonly statements = new Map<string, StatementSyncInstance>();
  private requiredFormat: number | undefined;

  /** Without `defensive`, SQL may write to the schema table and to the search index's internal tables. */
  constructor(location: string | URL, { defensive = true } = {}) {
    const { DatabaseSync } = loadSqlite();
    this.database = callSqlite(() => new DatabaseSync(location, { timeout: BUSY_TIMEOUT_MS, defensive }));
  }

  run(sql: string, ...parameters: Parameter[]): { changes: number; lastInsertRowid: number } {
    return callSqlite(() => this.prepare(sql).run(...parameters)) as { changes: number; lastInsertRowid: number };
  }

  get<Row>(sql: string, ...parameters: Parameter[]): Row | undefined {
    return callSqlite(() => this.prepare(sql).get(...parameters));
  }

  all<Row>(sql: string, ...parameters: Parameter[]): Row[] {
    return callSqlite(() => this.prepare(sql).all(...parameters));
  }

  exec(sql: string): void {
    callSqlite(() => this.database.exec(sql));
  }

  /** Takes the write lock, and keeps all of the work or none of it. Transactions do not nest. */
  transaction<Result>(work: () => Result): Result {
    this.exec("BEGIN IMMEDIATE");
    try {
      if (this.requiredFormat !== undefined && this.readFormat() !== this.requiredFormat) {
        throw new StoreError("another version of cai has upgraded it since this command started");
      }
      const result = work();
      this.exec("COMMIT");
      return result;
    } catch (error) {
      if (this.database.isTransaction) this.exec("ROLLBACK");
      throw error;
    }
  }

  /** How many migrations the database has had. A new, empty one has format 0. */
  readFormat(): number {
    return this.get<{ user_version: number }>("PRAGMA user_version")?.user_version ?? 0;
  }

  /** Makes later transactions fail if a newer cai migrates the store while this process has it open. */
  requireFormat(format: number): void {
    this.requiredFormat = format;
  }

  /** To rename or delete the file afterwards, wait for `releaseClosedDatabases` first. */
  close(): void {
    this.statements.clear();
    if (this.database.isOpen) callSqlite(() => this.database.close());
  }

  private prepare(sql: string): StatementSyncInstance {
    const statement = this.statements.get(sql) ?? this.database.prepare(sql);
    this.statements.set(sql, statement);
    return statement;
  }
}

function callSqlite<Result>(call: () => Result): Result {
  try {
    return call();
  } catch (error) {
    throw toStoreError(error);
  }
}
