import type { Store } from "./store.ts";

export interface Note {
  agent: string;
  kind: "skipped" | "unknown";
  what: string;
  count: number;
  /** Where it was first seen. */
  example: string | null;
}

/** A count is the most that one reading found, since an unfinished turn's lines are read more than once. */
export function saveNotes(store: Store, notes: Note[]): void {
  for (const { agent, kind, what, count, example } of notes) {
    store.run(
      `INSERT INTO notes VALUES (?, ?, ?, ?, ?)
       ON CONFLICT DO UPDATE SET count = excluded.count WHERE excluded.count > count`,
      agent,
      kind,
      what,
      count,
      example,
    );
  }
}

export function listNotes(store: Store): Note[] {
  return store.all("SELECT agent, kind, what, count, example FROM notes ORDER BY count DESC");
}
