import type { Store } from "./store.ts";

export interface SourceKey {
  agent: string;
  source: string;
}

export interface SourceProgress {
  state: unknown;
  /** Set while something in the source is unfinished: the time at which cai stops waiting for it. */
  dueAt?: number;
  /** Identifies the version of the source that an import read to the end, so that the next can skip it. */
  stamp?: string;
}

export function sourceState(store: Store, { agent, source }: SourceKey): unknown {
  const row = store.get<{ state: string | null }>(
    "SELECT state FROM sources WHERE agent = ? AND source = ?",
    agent,
    source,
  );
  return row?.state ? JSON.parse(row.state) : undefined;
}

export function saveSource(store: Store, { agent, source }: SourceKey, { state, dueAt, stamp }: SourceProgress): void {
  // An unchanged row is not written, so that a flush with nothing new costs no disk sync.
  store.run(
    `INSERT INTO sources (agent, source, state, due_at, stamp) VALUES (?1, ?2, ?3, ?4, ?5)
     ON CONFLICT DO UPDATE SET state = ?3, due_at = ?4, stamp = ?5, failure = NULL, read_from = NULL
     WHERE (state, due_at, stamp, failure, read_from) IS NOT (?3, ?4, ?5, NULL, NULL)`,
    agent,
    source,
    JSON.stringify(state) ?? null,
    dueAt === undefined ? null : Math.ceil(dueAt),
    stamp ?? null,
  );
}

/** Records a source whose turns from `since` on are stored. One that was read from its start before stays as it is. */
export function savePartlyReadSource(store: Store, { agent, source }: SourceKey, since: number): void {
  store.run(
    `INSERT INTO sources (agent, source, read_from) VALUES (?1, ?2, ?3)
     ON CONFLICT DO UPDATE SET read_from = ?3 WHERE read_from > ?3`,
    agent,
    source,
    Math.floor(since),
  );
}

/** With `retry`, every later flush tries the source again; otherwise only its next event or an import does. */
export function saveSourceFailure(store: Store, { agent, source }: SourceKey, failure: string, retry: boolean): void {
  store.run(
    `INSERT INTO sources (agent, source, due_at, failure) VALUES (?, ?, ?, ?)
     ON CONFLICT DO UPDATE SET due_at = excluded.due_at, failure = excluded.failure, stamp = NULL`,
    agent,
    source,
    retry ? 0 : null,
    failure,
  );
}

export function unfinishedSources(store: Store): SourceKey[] {
  return store.all("SELECT agent, source FROM sources WHERE due_at IS NOT NULL");
}

export function knownSources(store: Store): (SourceKey & { stamp: string | null; readFrom: number | null })[] {
  return store.all("SELECT agent, source, stamp, read_from readFrom FROM sources");
}

export function failedSources(store: Store): (SourceKey & { failure: string })[] {
  return store.all("SELECT agent, source, failure FROM sources WHERE failure IS NOT NULL");
}

/** The earliest time at which the wait for an unfinished source ends. Failed sources wait for the user instead. */
export function nextDueAt(store: Store): number {
  const row = store.get<{ due: number | null }>(
    "SELECT min(due_at) due FROM sources WHERE due_at IS NOT NULL AND failure IS NULL",
  );
  return row?.due ?? Number.POSITIVE_INFINITY;
}
