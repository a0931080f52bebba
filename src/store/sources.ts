import type { Store } from "./store.ts";

export interface SourceKey {
  agent: string;
  source: string;
}

export interface SourceProgress {
  state: unknown;
  /** Set while something in the source is unfinished: when it will be given up. */
  dueAt?: number;
}

export function sourceState(store: Store, { agent, source }: SourceKey): unknown {
  const row = store.get<{ state: string | null }>(
    "SELECT state FROM sources WHERE agent = ? AND source = ?",
    agent,
    source,
  );
  return row?.state ? JSON.parse(row.state) : undefined;
}

export function saveSource(store: Store, { agent, source }: SourceKey, { state, dueAt }: SourceProgress): void {
  const json = JSON.stringify(state) ?? null;
  const due = dueAt === undefined ? null : Math.ceil(dueAt);
  // An unchanged row is not written, so that a flush with nothing new costs no disk sync.
  store.run(
    `INSERT INTO sources (agent, source, state, due_at) VALUES (?, ?, ?, ?)
     ON CONFLICT DO UPDATE SET state = excluded.state, due_at = excluded.due_at, failure = NULL
     WHERE state IS NOT excluded.state OR due_at IS NOT excluded.due_at OR failure IS NOT NULL`,
    agent,
    source,
    json,
    due,
  );
}

/** With `retry`, every later flush tries the source again; otherwise only its next event or an import does. */
export function saveSourceFailure(store: Store, { agent, source }: SourceKey, failure: string, retry: boolean): void {
  store.run(
    `INSERT INTO sources (agent, source, due_at, failure) VALUES (?, ?, ?, ?)
     ON CONFLICT DO UPDATE SET due_at = excluded.due_at, failure = excluded.failure`,
    agent,
    source,
    retry ? 0 : null,
    failure,
  );
}

export function unfinishedSources(store: Store): SourceKey[] {
  return store.all("SELECT agent, source FROM sources WHERE due_at IS NOT NULL");
}

export function knownSources(store: Store): SourceKey[] {
  return store.all("SELECT agent, source FROM sources");
}

export function failedSources(store: Store): (SourceKey & { failure: string })[] {
  return store.all("SELECT agent, source, failure FROM sources WHERE failure IS NOT NULL");
}

/** When the next unfinished source is given up. One that failed waits for the user, not for a time. */
export function nextDueAt(store: Store): number {
  const row = store.get<{ due: number | null }>(
    "SELECT min(due_at) due FROM sources WHERE due_at IS NOT NULL AND failure IS NULL",
  );
  return row?.due ?? Number.POSITIVE_INFINITY;
}
