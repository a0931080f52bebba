import { addKnown, sumSpending } from "../core/summary.ts";
import { CALL_COUNTS, type Group, NULLABLE_SUMS, type ToolGroup, type Totals } from "../store/turn-stats.ts";
import { spendingRecord } from "./turns.ts";

const COUNTS = ["turns", "interrupted", "duration_ms", "tool_calls", "tool_errors", ...CALL_COUNTS] as const;

/** The totals of groups that share no turn, without a second pass over the store. */
export function sumOfGroups(groups: Group[]): Totals {
  const totals = { ...NO_TOTALS };
  for (const group of groups) {
    for (const name of COUNTS) totals[name] += group[name];
    for (const name of NULLABLE_SUMS) totals[name] = addKnown(totals[name], group[name]);
    totals.first_at = Math.min(totals.first_at ?? Number.POSITIVE_INFINITY, group.first_at ?? 0);
    totals.last_at = Math.max(totals.last_at ?? 0, group.last_at ?? 0);
  }
  return totals;
}

/** A `--json` line or a `--csv` row. */
export function totalsRecord(totals: Totals = NO_TOTALS) {
  return {
    turns: totals.turns,
    duration_ms: totals.duration_ms,
    ...spendingRecord(totals),
    cache_hit_rate: share(totals.cache_read_tokens, totals.cacheable_tokens),
    tool_calls: totals.tool_calls,
    tool_errors: totals.tool_errors,
    tool_error_rate: share(totals.tool_errors, totals.tool_calls),
    interrupted: totals.interrupted,
    interrupt_rate: share(totals.interrupted, totals.turns),
    first_turn: totals.first_at === null ? null : new Date(totals.first_at).toISOString(),
    last_turn: totals.last_at === null ? null : new Date(totals.last_at).toISOString(),
  };
}

export function toolRecord({ key, turns, calls, errors, duration_ms }: ToolGroup = NO_TOOL) {
  return {
    tool: key,
    turns,
    duration_ms,
    tool_calls: calls,
    tool_errors: errors,
    tool_error_rate: share(errors, calls),
  };
}

/** `part / whole`, or null if either is unknown or `whole` is zero. */
export function share(part: number | null, whole: number | null): number | null {
  return part === null || !whole ? null : part / whole;
}

const NO_TOOL: ToolGroup = { key: "", turns: 0, calls: 0, errors: 0, duration_ms: 0 };

const NO_TOTALS: Totals = {
  ...sumSpending([]),
  turns: 0,
  interrupted: 0,
  duration_ms: 0,
  tool_calls: 0,
  tool_errors: 0,
  first_at: null,
  last_at: null,
};
