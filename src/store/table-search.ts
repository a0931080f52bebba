import type { Store } from "./store.ts";

/**
 * Whether any row of any table holds one of these texts. It stands in for reading the database's file, which a process
 * that has it open must not do: closing any handle of a file releases all the process's locks on it.
 */
export function tablesContain(database: Store, texts: string[]): boolean {
  if (texts.length === 0) return false;
  const tables = database.all<{ name: string; columns: string }>(
    `SELECT list.name, group_concat(format('candidate."%w"', info.name)) columns
     FROM pragma_table_list list, pragma_table_info(list.name) info
     WHERE list.schema = 'main' AND list.type = 'table' GROUP BY list.name`,
  );
  return tables.some(({ name, columns }) =>
    database.get(
      `SELECT 1 FROM "${name.replaceAll('"', '""')}" candidate
       WHERE EXISTS (SELECT 1 FROM json_each(?) wanted WHERE instr(concat_ws(' ', ${columns}), wanted.value)) LIMIT 1`,
      JSON.stringify(texts),
    ),
  );
}
