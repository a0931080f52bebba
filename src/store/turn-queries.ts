import type { Spending } from "../core/summary.ts";
import type { Condition } from "./search.ts";
import type { Store } from "./store.ts";
import { type TurnFilter, whereClause } from "./turn-filter.ts";

/** A row of `turns`, with the ids and the project from its row of `traces`. */
export interface TurnRow extends Spending {
  trace: number;
  trace_id: string;
  root: string;
  session_id: string;
  project: string;
  agent: string;
  started_at: number;
  origin: string;
  outcome: string;
  duration_ms: number | null;
  tool_calls: number;
  tool_errors: number;
  instructions: string | null;
  cwd: string | null;
  repo: string | null;
  branch: string | null;
  start_commit: string | null;
  /** Separated by spaces. */
  commits: string | null;
  user: string | null;
  prompt: string | null;
  /** JSON lists. */
  models: string;
  signals: string;
}

/** Which turns to list, and how many. */
export interface Selection extends TurnFilter {
  /** Zero or absent for no limit. */
  limit?: number;
  /** Also the spending that belongs to no turn. */
  all?: boolean;
}

/** True for a finished turn of an agent: not a running one, a `cai span`, or spending outside any turn. */
export const IS_TURN = "(turns.origin IN ('user', 'agent') AND turns.outcome != 'running')";

const NEWEST_FIRST = "turns.started_at DESC, turns.trace DESC";

/** The selected turns, running ones included, newest first. */
export function listTurns(store: Store, selection: Selection): TurnRow[] {
  const where = filterWith(selection, selection.all ? "TRUE" : "turns.origin != 'none'");
  return selectTurns(store, where, selection.limit);
}

/** The selected turns that an agent has finished, newest first. */
export function listEndedTurns(store: Store, selection: Selection): TurnRow[] {
  return selectTurns(store, filterWith(selection, IS_TURN), selection.limit);
}

export function hasTurns(store: Store): boolean {
  return store.get("SELECT 1 FROM turns LIMIT 1") !== undefined;
}

export function isDelivered(store: Store, { root }: TurnRow): boolean {
  const sql = "SELECT 1 FROM spans WHERE span_id = ? AND NOT EXISTS (SELECT 1 FROM outbox WHERE span = spans.id)";
  return store.get(sql, root) !== undefined;
}

export function findLastEndedTurn(store: Store): TurnRow | undefined {
  return selectTurns(store, { sql: "turns.origin != 'none' AND outcome != 'running'", parameters: [] }, 1)[0];
}

/** The turns whose trace id starts with `id`, or that have a span with exactly that id. `id` is lower-case hex. */
export function findTurnsById(store: Store, id: string, limit: number): TurnRow[] {
  // "g" sorts after every hex digit, so the range covers the ids with this prefix and can use the index.
  const sql = `turns.trace IN (SELECT id FROM traces WHERE trace_id BETWEEN ? AND ? || 'g'
    UNION SELECT trace FROM spans WHERE span_id = ?)`;
  return selectTurns(store, { sql, parameters: [id, id, id] }, limit);
}

/** The session ids that start with `prefix`. They are sorted, so an exact match comes first. */
export function findSessionIds(store: Store, prefix: string, limit: number): string[] {
  const sql = "SELECT DISTINCT session_id FROM traces WHERE instr(session_id, ?) = 1 ORDER BY session_id LIMIT ?";
  return store.all<{ session_id: string }>(sql, prefix, limit).map((row) => row.session_id);
}

export function listSpanIds(store: Store, { trace }: TurnRow): string[] {
  return store.all<{ span_id: string }>("SELECT span_id FROM spans WHERE trace = ?", trace).map((row) => row.span_id);
}

function filterWith(filter: TurnFilter, condition: string): Condition {
  const { sql, parameters } = whereClause(filter);
  return { sql: `${condition} AND ${sql}`, parameters };
}

function selectTurns(store: Store, where: Condition, limit: number | undefined): TurnRow[] {
  return store.all(
    `SELECT turns.*, trace_id, root, session_id, project,
       (SELECT json_group_array(model) FROM turn_models WHERE trace = turns.trace AND model != '') AS models,
       (SELECT json_group_array(name) FROM annotations WHERE trace = turns.trace AND kind = 'CODE') AS signals
     FROM turns CROSS JOIN traces ON traces.id = turns.trace WHERE ${where.sql} ORDER BY ${NEWEST_FIRST} LIMIT ?`,
    ...where.parameters,
    limit || -1,
  );
}
