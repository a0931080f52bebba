import { asObject, type JsonObject, parseJson } from "../core/json.ts";
import { StoreError } from "./errors.ts";
import { Store } from "./store.ts";
import { tablesContain } from "./table-search.ts";

type Example = Record<"input" | "output" | "metadata", JsonObject>;

/** What becomes of a dataset example: its new fields, "delete", or undefined if it stays as it is. */
export type ExampleEdit = (example: Example) => Example | "delete" | undefined;

export interface Cleaning {
  edit: ExampleEdit;
  /** Texts that should be gone, to be looked for afterwards. */
  texts: string[];
}

/**
 * Removes deleted text from the SQLite database of the Phoenix that cai runs. It stays readable in free pages, in the
 * write-ahead log, and in the earlier versions of dataset examples, which Phoenix's API cannot change.
 * Phoenix may keep running meanwhile. If it `isPaused`, the database leaves WAL mode until Phoenix opens it again: the
 * driver really closes it only when this process ends, and must not then take the new log for its own.
 */
export function cleanPhoenixDatabase(
  path: string,
  { edit, texts }: Cleaning,
  isPaused: boolean,
): { holdsText: boolean } {
  const database = new Store(path);
  try {
    database.exec("PRAGMA foreign_keys = ON");
    database.transaction(() => editExampleRevisions(database, edit));
    database.exec("VACUUM");
    if (database.get<{ busy: number }>("PRAGMA wal_checkpoint(TRUNCATE)")?.busy)
      throw new StoreError("another program is reading it");
    if (isPaused) database.exec("PRAGMA journal_mode = DELETE");
    return { holdsText: tablesContain(database, texts) };
  } finally {
    database.close();
  }
}

function editExampleRevisions(database: Store, edit: ExampleEdit): void {
  const ids = database.all<{ id: number }>("SELECT id FROM dataset_example_revisions WHERE revision_kind <> 'DELETE'");
  for (const { id } of ids) {
    const row = database.get<Record<keyof Example, string> & { example: number }>(
      `SELECT dataset_example_id example, json(input) input, json(output) output, json(metadata) metadata
       FROM dataset_example_revisions WHERE id = ?`,
      id,
    );
    if (!row) continue;
    const read = (field: keyof Example) => asObject(parseJson(row[field]));
    const result = edit({ input: read("input"), output: read("output"), metadata: read("metadata") });
    if (result === "delete") {
      database.run("DELETE FROM dataset_examples WHERE id = ?", row.example);
    } else if (result) {
      const texts = [result.input, result.output, result.metadata].map((field) => JSON.stringify(field));
      database.run(
        "UPDATE dataset_example_revisions SET input = ?, output = ?, metadata = ? WHERE id = ?",
        ...texts,
        id,
      );
    }
  }
}
