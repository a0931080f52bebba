import { HIDDEN, REDACTED } from "../core/privacy/policy.ts";
import { withSessionLabel } from "../core/span.ts";
import type { ExcludedTurn } from "./exclusions.ts";
import { removeTurn, replaceTurn } from "./replace.ts";
import { findTraceRecord, spansOfTrace } from "./spans.ts";
import type { Store } from "./store.ts";

const FORGOTTEN = "[forgotten]";
/** Hooks can arrive this long before a turn's recorded start, and after its end. */
const HOOK_MARGIN_MS = { before: 500, after: 5000 };

export interface TurnToForget {
  traceId: string;
  session: string;
  startedAt: number;
}

/** The turns, stored or pruned, whose trace id or session id starts with this text. */
export function turnsByPrefix(store: Store, field: "trace_id" | "session_id", prefix: string): TurnToForget[] {
  const select = (table: string) =>
    `SELECT trace_id traceId, session_id session, started_at startedAt FROM ${table} WHERE substr(${field}, 1, length(?1)) = ?1`;
  return store.all(`${select("traces")} UNION ${select("pruned")}`, prefix);
}

/** The period in which a turn's hook events arrived. It ends before the session's next turn. */
export function findHookPeriod(store: Store, turn: TurnToForget): { from: number; until: number } {
  const { next, end } =
    store.get<{ next: number | null; end: number | null }>(
      `SELECT (SELECT min(started_at) FROM (${SESSION_TURNS}) WHERE started_at > ?2) next,
         (SELECT ended_at FROM traces WHERE trace_id = ?3) "end"`,
      turn.session,
      turn.startedAt,
      turn.traceId,
    ) ?? {};
  const until = next ?? (end ? end + HOOK_MARGIN_MS.after : Date.now());
  return { from: turn.startedAt - HOOK_MARGIN_MS.before, until };
}

/**
 * Removes the turns and queues their deletion at the destinations. A session's label is the start of its first prompt,
 * so the turns that carry one of theirs are replaced, and their trace ids returned. Call it inside a transaction.
 */
export function eraseTurns(store: Store, turns: ExcludedTurn[]): string[] {
  const names = turns.flatMap(({ traceId }) => readRootName(store, traceId) ?? []);
  for (const { traceId } of turns) {
    removeTurn(store, traceId, "forget");
    store.run("DELETE FROM pruned WHERE trace_id = ?", traceId);
  }
  const sessions = turns.flatMap((turn) => (wasFirstOfSession(store, turn) ? (turn.session ?? []) : []));
  const labelled = findTurnsLabelled(store, names, sessions);
  for (const traceId of labelled) removeSessionLabel(store, traceId);
  return labelled;
}

/** The turns that carry this label are no longer in the store, so they cannot be replaced where they were sent. */
export function countPrunedTurnsLabelledBy(store: Store, turn: ExcludedTurn): number {
  if (!wasFirstOfSession(store, turn)) return 0;
  const sql = "SELECT count(*) count FROM pruned WHERE session_id = ?";
  return store.get<{ count: number }>(sql, turn.session ?? null)?.count ?? 0;
}

/** The trace ids of a session's turns that lost their label here, and may still have it at a destination. */
export function listUnfinishedRelabelling(store: Store, session: string): string[] {
  const sql = `SELECT trace_id FROM traces JOIN spans ON span_id = root WHERE session_id = ?
    AND trace_id IN (SELECT trace_id FROM deletions) AND body ->> '$.attributes.session_label' = ?`;
  return store.all<{ trace_id: string }>(sql, session, FORGOTTEN).map((row) => row.trace_id);
}

const SESSION_TURNS = `SELECT started_at FROM traces WHERE session_id = ?1
    AND NOT EXISTS (SELECT 1 FROM turns WHERE trace = traces.id AND origin = 'none')
  UNION ALL SELECT started_at FROM pruned WHERE session_id = ?1`;

function wasFirstOfSession(store: Store, { session, startedAt }: ExcludedTurn): boolean {
  if (session === undefined || startedAt === undefined) return false;
  return !store.get(`SELECT 1 FROM (${SESSION_TURNS}) WHERE started_at < ?2`, session, Math.floor(startedAt));
}

function readRootName(store: Store, traceId: string): string | undefined {
  const sql = "SELECT body ->> '$.name' name FROM traces JOIN spans ON span_id = root WHERE trace_id = ?";
  return store.get<{ name: string }>(sql, traceId)?.name;
}

/**
 * The turns that have one of these labels or are in one of these sessions, unless a turn that remains in their own
 * session has that name. Other sessions are searched too, because a fork has the label of its original.
 */
function findTurnsLabelled(store: Store, labels: string[], sessions: string[]): string[] {
  const rows = store.all<{ trace_id: string }>(
    `WITH roots AS MATERIALIZED (
       SELECT trace_id, session_id, body ->> '$.name' name, body ->> '$.attributes.session_label' label
       FROM traces JOIN spans ON span_id = root)
     SELECT trace_id FROM roots
     WHERE (label IN (SELECT value FROM json_each(?)) OR session_id IN (SELECT value FROM json_each(?)))
       AND label NOT IN (?, ?, ?) AND (session_id, label) NOT IN (SELECT session_id, name FROM roots)`,
    JSON.stringify(labels),
    JSON.stringify(sessions),
    FORGOTTEN,
    REDACTED,
    HIDDEN,
  );
  return rows.map((row) => row.trace_id);
}

function removeSessionLabel(store: Store, traceId: string): void {
  const trace = findTraceRecord(store, traceId);
  const spans = spansOfTrace(store, traceId).map((span) =>
    span.parent_id === null ? { ...span, attributes: withSessionLabel(span, FORGOTTEN) } : span,
  );
  if (trace) replaceTurn(store, trace, spans, "scrub");
}
