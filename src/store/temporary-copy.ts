import { Store } from "./store.ts";

interface SchemaEntry {
  type: string;
  name: string;
  sql: string;
  rootpage: number;
}

/**
 * Copies a snapshot of the store into one of SQLite's temporary databases. Such a database spills to disk when it is
 * large, and the system removes it even if the process is killed. `VACUUM INTO` would need a named file, which could
 * be left behind with the user's conversations in it.
 */
export function openTemporaryCopy(path: string): Store {
  const copy = new Store("", { defensive: false });
  try {
    copy.exec("PRAGMA foreign_keys = OFF");
    copy.run("ATTACH ? AS original", path);
    copy.exec("BEGIN");
    copyContents(copy);
    copy.exec("COMMIT; DETACH original; PRAGMA writable_schema = RESET");
    return copy;
  } catch (error) {
    copy.close();
    throw error;
  }
}

function copyContents(copy: Store): void {
  const entries = copy.all<SchemaEntry>(
    "SELECT type, name, sql, rootpage FROM original.sqlite_schema WHERE name NOT GLOB 'sqlite_*' ORDER BY rowid",
  );
  for (const { name, sql } of entries.filter(({ type, rootpage }) => type === "table" && rootpage > 0)) {
    const table = `"${name.replaceAll('"', '""')}"`;
    copy.exec(sql);
    copy.exec(`INSERT INTO main.${table} SELECT * FROM original.${table}`);
  }
  for (const { sql } of entries.filter(({ type }) => type === "index")) copy.exec(sql);
  // Virtual tables, views and triggers have no pages, so their schema rows are all there is to copy.
  // The search index keeps its data in ordinary tables, which were copied above.
  copy.exec(`PRAGMA writable_schema = ON;
    INSERT INTO main.sqlite_schema SELECT * FROM original.sqlite_schema WHERE rootpage = 0`);
  const format = copy.get<{ user_version: number }>("PRAGMA original.user_version")?.user_version;
  copy.exec(`PRAGMA main.user_version = ${format}`);
}
