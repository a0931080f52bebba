import type { Span } from "../core/span.ts";
import type { TraceRecord } from "./spans.ts";
import type { Store } from "./store.ts";

/** What the store remembers of a turn in order to check it against later privacy settings. */
export interface TurnPrivacy {
  /** Of the policy that all its spans were made under. Absent if that is unknown, or differs between them. */
  fingerprint?: string;
  /** Encrypted, because a folder's name may be hidden. The turn began in `cwd`, and entered or named the `folders`. */
  cwd?: string;
  folders: string[];
}

/** What is needed of a stored turn to find its policy. */
export type TurnPlace = Pick<TraceRecord, "traceId" | "session" | "startedAt" | "cwd">;

export function readTurnPrivacy(store: Store, traceId: string): TurnPrivacy | undefined {
  const row = store.get<{ fingerprint: string | null; cwd: string | null; folders: string }>(
    "SELECT fingerprint, cwd, folders FROM turn_privacy WHERE trace = (SELECT id FROM traces WHERE trace_id = ?)",
    traceId,
  );
  const folders = row?.folders.split(" ").filter(Boolean) ?? [];
  return row && { fingerprint: row.fingerprint ?? undefined, cwd: row.cwd ?? undefined, folders };
}

/** Adds to what is known of a stored turn. `hadSpans` says whether some of it was stored earlier. */
export function saveTurnPrivacy(store: Store, traceId: string, privacy: TurnPrivacy, hadSpans: boolean): void {
  const earlier = readTurnPrivacy(store, traceId);
  const folders = [...new Set([...(earlier?.folders ?? []), ...privacy.folders])];
  const fingerprint = hadSpans && earlier?.fingerprint !== privacy.fingerprint ? undefined : privacy.fingerprint;
  if (earlier && earlier.fingerprint === fingerprint && earlier.folders.length === folders.length) return;
  // Not REPLACE, which opens a savepoint and so flushes the search index.
  const sql = earlier
    ? "UPDATE turn_privacy SET fingerprint = ?, cwd = ?, folders = ? WHERE trace = (SELECT id FROM traces WHERE trace_id = ?)"
    : "INSERT INTO turn_privacy VALUES ((SELECT id FROM traces WHERE trace_id = ?4), ?1, ?2, ?3)";
  store.run(sql, fingerprint ?? null, earlier?.cwd ?? privacy.cwd ?? null, folders.join(" "), traceId);
}

/** Undefined if the turn is not stored, not even as a running one. */
export function hasStoredSpans(store: Store, traceId: string): boolean | undefined {
  const sql = "SELECT EXISTS (SELECT 1 FROM spans WHERE trace = traces.id) found FROM traces WHERE trace_id = ?";
  const row = store.get<{ found: number }>(sql, traceId);
  return row && row.found === 1;
}

/** A turn that was recorded as running may have had its folder hidden since. */
export function updateTraceFolder(store: Store, traceId: string, cwd: string): void {
  store.run("UPDATE traces SET cwd = ?1 WHERE trace_id = ?2 AND cwd IS NOT ?1", cwd, traceId);
}

/** The session's first stored turn, whose name is the session's label. */
export function findLabellingTurn(store: Store, session: string): { trace: TurnPlace; root: Span } | undefined {
  const row = store.get<{ body: string; traceId: string; startedAt: number; cwd: string | null }>(
    `SELECT body, trace_id traceId, traces.started_at startedAt, cwd FROM traces JOIN spans ON span_id = root
     WHERE session_id = ? AND NOT is_held AND body ->> '$.attributes.metadata.origin' <> 'none'
     ORDER BY traces.id LIMIT 1`,
    session,
  );
  if (!row) return undefined;
  const { traceId, startedAt, cwd, body } = row;
  return { trace: { traceId, session, startedAt, cwd: cwd ?? undefined }, root: JSON.parse(body) };
}
