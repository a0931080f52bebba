import { asText, isObject, parseJson } from "../../core/json.ts";
import { metadataOf, type Span, textAttribute } from "../../core/span.ts";
import { hasFailed, targetOf } from "../../core/summary.ts";
import { counted, formatCost, formatDuration, formatTokens } from "../../insights/format.ts";
import { flatten, type SpanNode } from "../../insights/tree.ts";
import { paint, type Style } from "../output.ts";
import { clip, clipStart, joinAndWrap, measureWidth, oneLine, padEnd, wrap } from "./text.ts";

export interface WaterfallOptions {
  width: number;
  /** How many lines of each input and output to show. */
  textLines: number;
}

interface Row {
  node: SpanNode;
  /** The tree-drawing characters before the span's name. */
  branch: string;
  /** The tree-drawing characters before the detail lines under the span. */
  trunk: string;
  figures: string[];
}

const TITLES = ["TIME", "TOKENS", "COST"];
const MIN_DETAIL_WIDTH = 6;
const MAX_BAR_WIDTH = 60;
const MIN_TEXT_WIDTH = 20;

/** The span tree, with each span's time, tokens, cost and place in the turn. */
export function renderWaterfall(roots: SpanNode[], { width, textLines }: WaterfallOptions): string[] {
  const rows = roots.flatMap((node) => buildRows(node, "", ""));
  const nodes = flatten(roots);
  const start = nodes.reduce((earliest, node) => Math.min(earliest, node.start), Number.POSITIVE_INFINITY);
  const length = nodes.reduce((longest, node) => Math.max(longest, node.end - start), 0);
  const widths = TITLES.map((title, at) =>
    rows.reduce((most, row) => Math.max(most, row.figures[at]?.length ?? 0), title.length),
  );
  const figures = (texts: string[]) => widths.map((columns, at) => (texts[at] ?? "").padStart(columns)).join(" ");
  const barWidth = Math.min(MAX_BAR_WIDTH, Math.floor((width - figures([]).length) / 3));
  const nameWidth = width - figures([]).length - barWidth - 3;
  const axis = `0${formatDuration(length).padStart(barWidth - 1)}`;
  const cwd = roots[0] && asText(metadataOf(roots[0].span).cwd);
  const legend = ["█ critical path", "░ off it", ...(nodes.some(({ span }) => hasFailed(span)) ? ["✗ failed"] : [])];
  return [
    paint("dim", `${"SPAN".padEnd(nameWidth)} ${figures(TITLES)}  ${axis}`),
    ...rows.flatMap((row) => [
      `${renderLabel(row, nameWidth, cwd)} ${figures(row.figures)}  ${renderBar(row.node, start, length, barWidth)}`,
      ...renderDetails(row, width, textLines),
    ]),
    ...joinAndWrap(legend, width, "  ").map((line) => paint("dim", line)),
  ];
}

function buildRows(node: SpanNode, branch: string, trunk: string): Row[] {
  const { children, spending } = node;
  const spent = spending.model_calls > 0 ? [formatTokens(spending), formatCost(spending)] : [];
  const figures = [formatDuration(Math.max(0, node.end - node.start)), ...spent];
  return [
    { node, branch, trunk: trunk + (children.length > 0 ? "│ " : "  "), figures },
    ...children.flatMap((child) =>
      child === children.at(-1)
        ? buildRows(child, `${trunk}└ `, `${trunk}  `)
        : buildRows(child, `${trunk}├ `, `${trunk}│ `),
    ),
  ];
}

function renderLabel({ node: { span }, branch }: Row, width: number, cwd: string | undefined): string {
  const lines = clipStart(branch, Math.floor(width / 2));
  const name = clip(`${hasFailed(span) ? "✗ " : ""}${oneLine(span.name)}`, width - lines.length);
  const room = width - lines.length - measureWidth(name);
  const detail = room > MIN_DETAIL_WIDTH ? ` ${describeSpan(span, room - 1, cwd)}` : "";
  return paint("dim", lines) + (hasFailed(span) ? paint("red", name) : name) + paint("dim", padEnd(detail, room));
}

/** The detail that distinguishes spans of the same name: the command, path, model or subagent's task. */
function describeSpan(span: Span, width: number, cwd: string | undefined): string {
  const target = targetOf(span);
  if (target === undefined || target !== metadataOf(span).path) {
    const task = span.span_kind === "AGENT" && span.parent_id !== null ? textAttribute(span, "input.value") : undefined;
    return clip(oneLine(target ?? textAttribute(span, "llm.model_name") ?? task ?? ""), width);
  }
  const path =
    cwd && /^[/\\]/.test(target.slice(cwd.length)) && target.startsWith(cwd) ? target.slice(cwd.length + 1) : target;
  // An edit has the file in its name already.
  return clipStart(oneLine(span.name.startsWith("edit:") ? path.replace(/[^/\\]*$/, "") : path), width);
}

function renderBar(node: SpanNode, start: number, length: number, width: number): string {
  const column = (time: number) => Math.round(((time - start) / (length || 1)) * width);
  const from = Math.min(width - 1, column(node.start));
  const cells = (node.critical ? "█" : "░").repeat(Math.max(1, column(node.end) - from));
  return " ".repeat(from) + paint(chooseBarStyle(node.span), cells);
}

function chooseBarStyle(span: Span): Style {
  if (hasFailed(span)) return "red";
  return span.span_kind === "LLM" ? "cyan" : span.span_kind === "TOOL" ? "green" : "dim";
}

/** The lines under a span: its error, and its input and output if they were asked for. */
function renderDetails({ node: { span }, trunk }: Row, width: number, textLines: number): string[] {
  const indent = trunk.slice(0, width - MIN_TEXT_WIDTH);
  const room = width - indent.length;
  const error = span.status_message ? [paint("red", clip(oneLine(span.status_message), room))] : [];
  const texts =
    textLines > 0 ? [...renderText("in", span, room, textLines), ...renderText("out", span, room, textLines)] : [];
  return [...error, ...texts].map((line) => paint("dim", indent) + line);
}

function renderText(side: "in" | "out", span: Span, width: number, limit: number): string[] {
  const text = formatArguments(textAttribute(span, `${side}put.value`) ?? "")
    .replace(/^\s*\n/, "")
    .trimEnd();
  const lines = text ? [...wrap(text, width - "out ".length)] : [];
  const more = lines.length > limit + 1 ? `… ${counted(lines.length - limit, "more line")} (--full)` : undefined;
  const shown = more ? [...lines.slice(0, limit), paint("dim", more)] : lines;
  return shown.map((line, index) => `${index === 0 ? paint("bold", side.padEnd(3)) : "   "} ${line}`);
}

/** Formats a tool's JSON arguments with one field per line and strings unescaped. Other text is left as it is. */
function formatArguments(text: string): string {
  const fields = text.startsWith("{") ? parseJson(text) : undefined;
  if (!isObject(fields)) return text;
  return Object.entries(fields)
    .map(([name, value]) => `${name}: ${typeof value === "string" ? value : JSON.stringify(value)}`)
    .join("\n");
}
