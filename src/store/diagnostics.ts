import type { Store } from "./store.ts";

export interface Diagnostic {
  agent: string;
  kind: "skipped" | "unknown";
  what: string;
  count: number;
  /** Where it was first seen. */
  example: string | null;
}

/** Keeps the highest count of any one run and not the sum, since an unfinished turn's lines are read repeatedly. */
export function saveDiagnostics(store: Store, diagnostics: Diagnostic[]): void {
  for (const { agent, kind, what, count, example } of diagnostics) {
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

export function listDiagnostics(store: Store): Diagnostic[] {
  return store.all("SELECT agent, kind, what, count, example FROM notes ORDER BY count DESC");
}
