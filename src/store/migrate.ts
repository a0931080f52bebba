import { messageOf, UserError } from "../core/errors.ts";
import { isDamage } from "./errors.ts";
import type { Store } from "./store.ts";

/**
 * Takes the store from one format to the next: SQL, or a function where SQL is not enough.
 * It runs inside the runner's transaction, so it cannot start one or VACUUM, and must change nothing but the store.
 * Foreign keys are not enforced meanwhile, so that a table can be rebuilt; a DELETE therefore does not cascade.
 */
export type Migration = string | ((store: Store) => void);

/**
 * Applies the migrations that the store has not had, in one transaction: after a failure or a kill it is as it was.
 * Of several processes that start at once, one migrates and the others wait for it. `path` is for error messages.
 */
export function migrate(store: Store, path: string, migrations: readonly Migration[]): void {
  if (readSupportedFormat(store, path, migrations) === migrations.length) return;
  // With foreign keys on, dropping a table in order to rebuild it would delete the rows that refer to it.
  store.exec("PRAGMA foreign_keys = OFF");
  try {
    store.transaction(() => {
      // Another process may have migrated while this one waited for the lock.
      const format = readSupportedFormat(store, path, migrations);
      if (format < migrations.length) applyMigrations(store, path, format, migrations);
    });
  } finally {
    store.exec("PRAGMA foreign_keys = ON");
  }
}

/** The store's format. Throws if it is newer than these migrations reach. */
export function readSupportedFormat(store: Store, path: string, migrations: readonly Migration[]): number {
  const format = store.readFormat();
  if (format <= migrations.length) return format;
  throw new UserError(
    `The store ${path} was written by a newer cai (format ${format}; this one reads ${migrations.length}). ` +
      "It was left untouched.",
    "Upgrade cai to use it.",
  );
}

function applyMigrations(store: Store, path: string, format: number, migrations: readonly Migration[]): void {
  try {
    for (const migration of migrations.slice(format)) {
      if (typeof migration === "string") store.exec(migration);
      else migration(store);
    }
    const orphan = store.get<{ table: string; parent: string }>("PRAGMA foreign_key_check");
    if (orphan) throw new Error(`a row of ${orphan.table} refers to a missing row of ${orphan.parent}`);
    store.exec(`PRAGMA user_version = ${migrations.length}`);
  } catch (error) {
    if (format === 0 || isDamage(error)) throw error;
    throw new UserError(
      `Cannot upgrade the store ${path} from format ${format} to ${migrations.length}: ${messageOf(error)}. ` +
        "It was left as it was.",
      "Check that the disk has free space and try again. If that does not help, report this message.",
    );
  }
}
