import type { Spending, ToolUse } from "../core/summary.ts";
import { localDate } from "../core/time.ts";
import type { Store } from "./store.ts";
import { isEmptyFilter, REPOSITORY_OR_FOLDER, type TurnFilter, whereClause } from "./turn-filter.ts";
import { IS_TURN } from "./turn-queries.ts";

export type Grouping = "agent" | "model" | "day" | "repo" | "instructions";

export interface Totals extends Spending {
  turns: number;
  interrupted: number;
  duration_ms: number;
  tool_calls: number;
  tool_errors: number;
  first_at: number | null;
  last_at: number | null;
}

/** `key` is null for the turns that have no value for the grouping. */
export type Group = Totals & { key: string | null };

export type ToolGroup = ToolUse & { key: string; turns: number };

/** Sums that stay null until some model call has reported a value. */
export const NULLABLE_SUMS = [
  "prompt_tokens",
  "completion_tokens",
  "cache_read_tokens",
  "cache_write_tokens",
  "cacheable_tokens",
  "cost",
] as const;
export const CALL_COUNTS = ["model_calls", "inexact_calls"] as const;

export function queryTotals(store: Store, filter: TurnFilter): Totals | undefined {
  const { sql, parameters } = whereClause(filter);
  const totals = store.get<Totals>(
    `SELECT ${totalsColumns("turns")} FROM turns WHERE ${BY_AN_AGENT} AND ${sql}`,
    ...parameters,
  );
  return totals?.first_at === null ? undefined : totals;
}

/** Totals for each group. Days and instruction versions are sorted by time, and the others costliest first. */
export function queryGroups(store: Store, filter: TurnFilter, by: Grouping): Group[] {
  const { sql, parameters } = whereClause(filter);
  const keys = {
    agent: "turns.agent",
    model: "model",
    day: "days.key",
    repo: REPOSITORY_OR_FOLDER,
    instructions: "turns.instructions",
  };
  const source = { model: BY_MODEL, day: BY_DAY }[by as string] ?? "turns";
  const order = by === "day" || by === "instructions" ? "first_at" : "cost DESC, prompt_tokens DESC, turns DESC, 1";
  return store.all(
    `SELECT nullif(${keys[by]}, '') AS key, ${totalsColumns(by === "model" ? "turn_models" : "turns")}
     FROM ${source} WHERE ${BY_AN_AGENT} AND ${sql} GROUP BY ${keys[by]} ORDER BY ${order}`,
    ...(by === "day" ? [JSON.stringify(listActiveDays(store))] : []),
    ...parameters,
  );
}

/** Totals for each tool, the most used first. */
export function queryToolGroups(store: Store, filter: TurnFilter): ToolGroup[] {
  const { sql, parameters } = whereClause(filter);
  return store.all(
    `SELECT tool AS key, count(*) AS turns, sum(calls) AS calls, sum(errors) AS errors, sum(duration_ms) AS duration_ms
     FROM turn_tools WHERE ${isEmptyFilter(filter) ? sql : `+trace IN (SELECT trace FROM turns WHERE ${sql})`}
     GROUP BY tool ORDER BY calls DESC, tool`,
    ...parameters,
  );
}

/** How many turns carry each signal, the commonest first. */
export function querySignalCounts(store: Store, filter: TurnFilter): { name: string; turns: number }[] {
  const { sql, parameters } = whereClause(filter);
  return store.all(
    `SELECT name, count(*) AS turns FROM annotations CROSS JOIN turns USING (trace)
     WHERE kind = 'CODE' AND ${IS_TURN} AND ${sql} GROUP BY name ORDER BY turns DESC, name`,
    ...parameters,
  );
}

/** Leaves out `cai span` commands that ran outside any turn, which are the user's own work. */
const BY_AN_AGENT = "turns.origin != 'step'";

const BY_MODEL = "turn_models CROSS JOIN turns USING (trace)";

const BY_DAY = `(SELECT value ->> 0 AS key, value ->> 1 AS begins, value ->> 2 AS ends FROM json_each(?) LIMIT -1) AS days
  CROSS JOIN turns ON turns.started_at >= begins AND turns.started_at < ends`;

/** The columns of `Totals`. All spending is counted, but only finished turns add to the turn count and time. */
function totalsColumns(spendingTable: string): string {
  return `count(*) FILTER (WHERE ${IS_TURN}) AS turns,
    count(*) FILTER (WHERE turns.outcome = 'interrupted' AND ${IS_TURN}) AS interrupted,
    total(turns.duration_ms) FILTER (WHERE ${IS_TURN}) AS duration_ms,
    sum(tool_calls) AS tool_calls, sum(tool_errors) AS tool_errors,
    min(turns.started_at) AS first_at, max(turns.started_at) AS last_at,
    ${[...NULLABLE_SUMS, ...CALL_COUNTS].map((column) => `sum(${spendingTable}.${column}) AS ${column}`).join(", ")}`;
}

/** Each local day on which a turn began, with its bounds. Node knows time zones on systems where SQLite does not. */
function listActiveDays(store: Store): [string, number, number][] {
  const days: [string, number, number][] = [];
  for (let from = 0; ; ) {
    const at = store.get<{ at: number | null }>(
      "SELECT min(started_at) AS at FROM turns WHERE started_at >= ?",
      from,
    )?.at;
    if (typeof at !== "number") return days;
    from = new Date(at).setHours(24, 0, 0, 0);
    days.push([localDate(at), at, from]);
  }
}
