import { addKnown } from "../../core/summary.ts";
import { localDate } from "../../core/time.ts";
import {
  counted,
  dateRange,
  formatCost,
  formatCount,
  formatDuration,
  formatTokens,
  shortId,
} from "../../insights/format.ts";
import { share } from "../../insights/stats.ts";
import type { Group, Grouping, ToolGroup, Totals } from "../../store/turn-stats.ts";
import { paint } from "../output.ts";
import { formatShare } from "./format.ts";
import { type Bars, type Column, renderTable } from "./table.ts";
import { joinAndWrap } from "./text.ts";

const LABEL_WIDTH = 12;

export function renderOverview(totals: Totals, signals: { name: string; turns: number }[], width: number): string[] {
  const { turns, interrupted, tool_calls, tool_errors, duration_ms } = totals;
  const facts: Record<string, string[]> = {
    Turns: [formatCount(turns), dateRange(totals.first_at, totals.last_at)],
    Time: [formatDuration(duration_ms), `${formatDuration(share(duration_ms, turns))} per turn`],
    Tokens: [`${formatCount(totals.prompt_tokens)} in`, `${formatCount(totals.completion_tokens)} out`],
    "Cache hits": [`${formatCacheHits(totals)} of input tokens`],
    Cost: [formatCost(totals), `${formatCost(perTurn(totals))} per turn`],
    "Tool errors": [
      formatShare(share(tool_errors, tool_calls)),
      `${formatCount(tool_errors)} of ${counted(tool_calls, "call")}`,
    ],
    Interrupted: [formatShare(share(interrupted, turns)), `${formatCount(interrupted)} of ${counted(turns, "turn")}`],
    Signals: signals
      .filter(({ name }) => name !== "interrupted")
      .map(({ name, turns }) => `${formatCount(turns)} ${name}`),
  };
  return Object.entries(facts).flatMap(([label, items]) =>
    joinAndWrap(items, width - LABEL_WIDTH - 1).map(
      (line, index) => `${paint("dim", (index === 0 ? label : "").padEnd(LABEL_WIDTH))} ${line}`,
    ),
  );
}

/** A table with one row per group. If `totals` is given and there are several groups, it becomes the last row. */
export function renderGroups(by: Grouping, groups: Group[], totals: Totals | undefined, width: number): string[] {
  const total = totals && groups.length > 1 ? { ...totals, key: "total" } : undefined;
  const numberColumn = (title: string, text: (group: Group) => string, optional = true): Column<Group> => ({
    title,
    text,
    right: true,
    optional,
    style: (group) => (group === total ? "bold" : undefined),
  });
  const isByInstructions = by === "instructions";
  const columns: Column<Group>[] = [
    {
      title: isByInstructions ? "HASH" : by.toUpperCase(),
      text: ({ key }) =>
        key === null ? (isByInstructions ? "(none)" : "(unknown)") : isByInstructions ? shortId(key) : key,
      flexible: by === "repo" ? "keep end" : "keep start",
      style: (group) => (group === total ? "bold" : group.key === null ? "dim" : undefined),
    },
    ...(isByInstructions
      ? [numberColumn("SINCE", (group) => (group === total ? "" : localDate(group.first_at ?? 0)))]
      : []),
    numberColumn("TURNS", ({ turns }) => formatCount(turns), false),
    numberColumn("TIME", ({ duration_ms }) => formatDuration(duration_ms)),
    numberColumn("TOKENS", formatTokens),
    numberColumn("CACHE", formatCacheHits),
    // Versions of the instruction files cover different numbers of turns, so compare their cost per turn.
    isByInstructions
      ? numberColumn("$/TURN", (group) => formatCost(perTurn(group)), false)
      : numberColumn("COST", formatCost, false),
    numberColumn("ERRORS", (group) => formatShare(share(group.tool_errors, group.tool_calls))),
    numberColumn("INTERR", (group) => formatShare(share(group.interrupted, group.turns))),
  ];
  const { title, value } = chooseBarMeasure(groups, isByInstructions);
  const bars: Bars<Group> = { title, value: (group) => (group === total ? null : value(group)) };
  const key = joinAndWrap(
    ["CACHE input read from cache", "ERRORS failed tool calls", "INTERR turns stopped"],
    width,
    "  ",
  );
  return [
    ...renderTable(columns, total ? [...groups, total] : groups, width, bars),
    ...key.map((line) => paint("dim", line)),
  ];
}

export function renderTools(tools: ToolGroup[], width: number): string[] {
  const columns: Column<ToolGroup>[] = [
    { title: "TOOL", text: ({ key }) => key, flexible: "keep end" },
    { title: "CALLS", text: ({ calls }) => formatCount(calls), right: true },
    { title: "ERRORS", text: ({ errors }) => formatCount(errors), right: true, optional: true },
    { title: "RATE", text: ({ errors, calls }) => formatShare(share(errors, calls)), right: true },
    { title: "TURNS", text: ({ turns }) => formatCount(turns), right: true, optional: true },
    { title: "TIME", text: ({ duration_ms }) => formatDuration(duration_ms), right: true, optional: true },
    { title: "MEAN", text: (tool) => formatDuration(share(tool.duration_ms, tool.calls)), right: true, optional: true },
  ];
  return renderTable(columns, tools, width, { title: "calls", value: ({ calls }) => calls });
}

/** Bars show cost. If no cost is known they show tokens, and failing that, turns. */
function chooseBarMeasure(groups: Group[], isPerTurn: boolean): Bars<Group> {
  const measures: Bars<Group>[] = [
    isPerTurn
      ? { title: "$/turn", value: (group) => perTurn(group).cost }
      : { title: "cost", value: ({ cost }) => cost },
    { title: "tokens", value: (group) => addKnown(group.prompt_tokens, group.completion_tokens) },
  ];
  return measures.find(({ value }) => groups.some(value)) ?? { title: "turns", value: ({ turns }) => turns };
}

function perTurn(totals: Totals): Totals {
  return { ...totals, cost: share(totals.cost, totals.turns) };
}

function formatCacheHits(totals: Totals): string {
  return formatShare(share(totals.cache_read_tokens, totals.cacheable_tokens));
}
