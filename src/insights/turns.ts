import { UserError } from "../core/errors.ts";
import type { Spending } from "../core/summary.ts";
import type { Store } from "../store/store.ts";
import { findLastEndedTurn, findSessionIds, findTurnsById, hasTurns, type TurnRow } from "../store/turn-queries.ts";

export const NOTHING_STORED = {
  problem: "No turns are stored yet.",
  hint: "Finish a turn in an agent, or run `cai import` for past work. `cai doctor` checks the hooks.",
};

const SHOWN_CANDIDATES = 5;

/** The trace that `reference` names: `last`, the start of its id, or the id of one of its spans. */
export function findTurn(store: Store, reference: string): TurnRow {
  const turn = lookUpTurn(store, reference);
  if (turn) return turn;
  if (!hasTurns(store)) throw new UserError(NOTHING_STORED.problem, NOTHING_STORED.hint);
  if (reference === "last") throw new UserError("No turn has ended yet.", "Run `cai traces` to see what is stored.");
  if (findSession(store, reference))
    throw new UserError(`"${reference}" is a session.`, `List its turns with \`cai traces --session ${reference}\`.`);
  throw new UserError(`No stored turn has an id that starts with "${reference}".`, "Run `cai traces` to list them.");
}

/** Like `findTurn`, but returns undefined where no turn matches. */
export function lookUpTurn(store: Store, reference: string): TurnRow | undefined {
  if (reference === "last") return findLastEndedTurn(store);
  const id = reference.trim().toLowerCase();
  if (!/^[\da-f]+$/.test(id)) return undefined;
  const found = findTurnsById(store, id, SHOWN_CANDIDATES + 1);
  if (found.length > 1)
    throw ambiguousIdError(
      reference,
      "turns",
      found.map(({ trace_id }) => trace_id),
    );
  return found[0];
}

/** The stored session whose id is, or starts with, `reference`. */
export function findSession(store: Store, reference: string): string | undefined {
  const found = findSessionIds(store, reference, SHOWN_CANDIDATES + 1);
  if (found.length > 1 && found[0] !== reference) throw ambiguousIdError(reference, "sessions", found);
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

function ambiguousIdError(reference: string, what: string, ids: string[]): UserError {
  const lines = ids.map((id, index) => `\n  ${index < SHOWN_CANDIDATES ? id : "…"}`).join("");
  return new UserError(
    `"${reference}" is ambiguous: the ids of several ${what} start with it.`,
    `Type more of one:${lines}`,
  );
}
