import { localDate } from "../../core/time.ts";
import { formatCost, formatDuration, formatTokens, shortId } from "../../insights/format.ts";
import type { TurnRow } from "../../store/turn-queries.ts";
import { paint, type Style } from "../output.ts";
import { localDateTime } from "./format.ts";
import { type Column, renderTable } from "./table.ts";
import { joinAndWrap } from "./text.ts";

const WIDE_LAYOUT_FROM = 110;

const OUTCOMES: Record<string, { mark: string; style: Style }> = {
  completed: { mark: "✓", style: "green" },
  error: { mark: "✗", style: "red" },
  interrupted: { mark: "!", style: "yellow" },
  unfinished: { mark: "?", style: "yellow" },
  running: { mark: "…", style: "cyan" },
};

/** A narrow terminal gets short dates and marks for outcomes, which leaves more room for the prompt. */
export function renderTurns(turns: TurnRow[], width: number): string[] {
  const wide = width >= WIDE_LAYOUT_FROM;
  const columns: Column<TurnRow>[] = [
    { title: "ID", text: (turn) => shortId(turn.trace_id), style: () => "cyan" },
    { title: "START", text: (turn) => (wide ? localDateTime : formatShortStart)(turn.started_at), style: () => "dim" },
    { title: "AGENT", text: ({ agent }) => (wide ? agent : agent.replace(/_.*/, "")), optional: true },
    { title: "PROMPT", text: (turn) => turn.prompt ?? "(still running)", flexible: "keep start" },
    { title: "TIME", text: (turn) => formatDuration(turn.duration_ms), right: true, optional: true },
    { title: "TOOLS", text: (turn) => String(turn.tool_calls), right: true, optional: true },
    { title: "TOKENS", text: formatTokens, right: true, optional: true },
    { title: "COST", text: formatCost, right: true, optional: wide || width < 50 },
    {
      title: wide ? "OUTCOME" : "",
      text: ({ outcome }) => (wide ? outcome : (OUTCOMES[outcome]?.mark ?? "?")),
      style: ({ outcome }) => chooseOutcomeStyle(outcome),
    },
  ];
  return [...renderTable(columns, turns, width), ...(wide ? [] : renderLegend(turns, width))];
}

function chooseOutcomeStyle(outcome: string): Style {
  return OUTCOMES[outcome]?.style ?? "yellow";
}

function formatShortStart(time: number): string {
  const thisYear = new Date(time).getFullYear() === new Date().getFullYear();
  return thisYear ? localDateTime(time).slice("2000-".length) : localDate(time);
}

function renderLegend(turns: TurnRow[], width: number): string[] {
  const marks = Object.entries(OUTCOMES)
    .filter(([outcome]) => turns.some((turn) => turn.outcome === outcome))
    .map(([outcome, { mark }]) => `${mark} ${outcome}`);
  return joinAndWrap(marks, width, "  ").map((line) => paint("dim", line));
}
