import { UserError } from "../core/errors.ts";
import type { Spending } from "../core/summary.ts";
import type { Condition } from "../store/search.ts";
import type { Store } from "../store/store.ts";
import { type TurnFilter, whereClause } from "./filters.ts";

/** A row of `turns`, with the names that its trace goes by. */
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

export interface Selection extends TurnFilter {
  /** Zero or absent for no limit. */
  limit?: number;
  /** Also the spending that belongs to no turn. */
  all?: boolean;
}

export const IS_TURN = "(turns.origin IN ('user', 'agent') AND turns.outcome != 'running')";

export const NOTHING_STORED = "No turns are stored yet. Run `cai install`, or `cai import` for past work.";

const NEWEST_FIRST = "turns.started_at DESC, turns.trace DESC";
const SHOWN_CANDIDATES = 5;

/** Newest first. */
export function listTurns(store: Store, selection: Selection): TurnRow[] {
  const where = restricted(selection, selection.all ? "TRUE" : "turns.origin != 'none'");
  return selectTurns(store, where, selection.limit);
}

/** Only what an agent did in answer to a prompt, and has finished. Newest first. */
export function listEndedTurns(store: Store, selection: Selection): TurnRow[] {
  return selectTurns(store, restricted(selection, IS_TURN), selection.limit);
}

export function hasTurns(store: Store): boolean {
  return store.get("SELECT 1 FROM turns LIMIT 1") !== undefined;
}

export function isDelivered(store: Store, { root }: TurnRow): boolean {
  const sql = "SELECT 1 FROM spans WHERE span_id = ? AND NOT EXISTS (SELECT 1 FROM outbox WHERE span = spans.id)";
  return store.get(sql, root) !== undefined;
}

/** The trace that `reference` names: `last`, the start of its id, or the id of one of its spans. */
export function findTurn(store: Store, reference: string): TurnRow {
  const turn = lookUpTurn(store, reference);
  if (turn) return turn;
  if (!hasTurns(store)) throw new UserError(NOTHING_STORED);
  if (reference === "last") throw new UserError("No turn has ended yet. Run `cai traces` to see what is stored.");
  if (findSession(store, reference))
    throw new UserError(`"${reference}" is a session. List its turns with \`cai traces --session ${reference}\`.`);
  throw new UserError(`No stored turn has an id that starts with "${reference}". Run \`cai traces\` to list them.`);
}

export function lookUpTurn(store: Store, reference: string): TurnRow | undefined {
  if (reference === "last")
    return selectTurns(store, { sql: "turns.origin != 'none' AND outcome != 'running'", parameters: [] }, 1)[0];
  const id = reference.trim().toLowerCase();
  if (!/^[\da-f]+$/.test(id)) return undefined;
  const sql = `turns.trace IN (SELECT id FROM traces WHERE trace_id BETWEEN ? AND ? || 'g'
    UNION SELECT trace FROM spans WHERE span_id = ?)`;
  const found = selectTurns(store, { sql, parameters: [id, id, id] }, SHOWN_CANDIDATES + 1);
  if (found.length > 1)
    throw ambiguous(
      reference,
      "turns",
      found.map(({ trace_id }) => trace_id),
    );
  return found[0];
}

/** The stored session whose id is, or starts with, `reference`. */
export function findSession(store: Store, reference: string): string | undefined {
  const found = store
    .all<{ session_id: string }>(
      "SELECT DISTINCT session_id FROM traces WHERE instr(session_id, ?) = 1 ORDER BY session_id LIMIT ?",
      reference,
      SHOWN_CANDIDATES + 1,
    )
    .map(({ session_id }) => session_id);
  if (found.length > 1 && found[0] !== reference) throw ambiguous(reference, "sessions", found);
  return found[0];
}

/** A `--json` line. */
export function turnRecord(turn: TurnRow) {
  const models: string[] = JSON.parse(turn.models);
  const signals: string[] = JSON.parse(turn.signals);
  return {
    trace_id: turn.trace_id,
    session_id: turn.session_id,
    agent: turn.agent,
    start_time: new Date(turn.started_at).toISOString(),
    duration_ms: turn.duration_ms,
    prompt: turn.prompt,
    outcome: turn.outcome,
    origin: turn.origin,
    signals,
    models,
    tool_calls: turn.tool_calls,
    tool_errors: turn.tool_errors,
    ...spendingRecord(turn),
    user: turn.user,
    project: turn.project,
    cwd: turn.cwd,
    repo: turn.repo,
    branch: turn.branch,
    commit: turn.start_commit,
    commits: turn.commits?.split(" ") ?? [],
    instructions: turn.instructions,
  };
}

export function spendingRecord(spending: Spending) {
  const { model_calls, prompt_tokens, completion_tokens, cache_read_tokens, cache_write_tokens, cost } = spending;
  return {
    model_calls,
    prompt_tokens,
    completion_tokens,
    cache_read_tokens,
    cache_write_tokens,
    cost: cost === null ? null : Number(cost.toFixed(10)),
    cost_approximate: cost !== null && spending.inexact_calls > 0,
  };
}

function restricted(filter: TurnFilter, condition: string): Condition {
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

function ambiguous(reference: string, what: string, ids: string[]): UserError {
  const lines = ids.map((id, index) => `\n  ${index < SHOWN_CANDIDATES ? id : "…"}`).join("");
  return new UserError(
    `"${reference}" is ambiguous: the ids of several ${what} start with it. Type more of one:${lines}`,
  );
}
