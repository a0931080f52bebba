import { paint, type Style } from "../output.ts";
import { clip, clipStart, measureWidth, oneLine, padEnd, padStart } from "./text.ts";

export interface Column<Row> {
  title: string;
  text(row: Row): string;
  style?(row: Row): Style | undefined;
  /** Align the column to the right. */
  right?: boolean;
  /** This column is cut when the table is too wide. */
  flexible?: "keep start" | "keep end";
  /** This column is left out when cutting is not enough. */
  optional?: boolean;
}

/** A bar chart to the right of the table, with one bar per row. */
export interface Bars<Row> {
  title: string;
  /** The amount that sets the bar's length. Null draws no bar. */
  value(row: Row): number | null;
}

const MIN_FLEXIBLE_WIDTH = 12;
const MIN_BAR_WIDTH = 8;
const MAX_BAR_WIDTH = 30;
const ROOMY_WIDTH = 100;
const EIGHTHS = " ▏▎▍▌▋▊▉";

/** Renders a heading and one line per row, fitted to `width` terminal columns. */
export function renderTable<Row>(columns: Column<Row>[], rows: Row[], width: number, bars?: Bars<Row>): string[] {
  const laidOut = columns.map((column) => {
    const cells = [column.title, ...rows.map((row) => oneLine(column.text(row)))];
    return { ...column, cells, width: cells.reduce((widest, cell) => Math.max(widest, measureWidth(cell)), 0) };
  });
  const spareWidth = (gap: number) => laidOut.reduce((left, column) => left - column.width - gap, width + gap);
  const barRoom = bars ? MIN_BAR_WIDTH + 2 : 0;
  const gap = width >= ROOMY_WIDTH || spareWidth(2) >= barRoom ? 2 : 1;

  const flexible = laidOut.find((column) => column.flexible);
  const shrinkableWidth = flexible ? Math.max(0, flexible.width - MIN_FLEXIBLE_WIDTH) : 0;
  while (spareWidth(gap) + shrinkableWidth < barRoom && laidOut.some((column) => column.optional)) {
    laidOut.splice(
      laidOut.findLastIndex((column) => column.optional),
      1,
    );
  }
  if (flexible) flexible.width -= Math.min(shrinkableWidth, Math.max(0, barRoom - spareWidth(gap)));

  const barCells = bars ? drawBars(bars, rows, Math.min(MAX_BAR_WIDTH, spareWidth(gap) - 2)) : [];
  return [undefined, ...rows].map((row, index) => {
    const cells = laidOut.map((column) => {
      const text = (column.flexible === "keep end" ? clipStart : clip)(column.cells[index] ?? "", column.width);
      const padded = (column.right ? padStart : padEnd)(text, column.width);
      const style = row === undefined ? "dim" : column.style?.(row);
      return style ? padded.replace(/\S(.*\S)?/, (visible) => paint(style, visible)) : padded;
    });
    return `${cells.join(" ".repeat(gap))}  ${barCells[index] ?? ""}`.trimEnd();
  });
}

function drawBars<Row>({ title, value }: Bars<Row>, rows: Row[], width: number): string[] {
  if (width < title.length) return [];
  const values = rows.map((row) => value(row) ?? 0);
  const largest = values.reduce((a, b) => Math.max(a, b), 0);
  const drawn = values.map((amount) => {
    if (amount <= 0) return "";
    const eighths = Math.max(1, Math.round((amount / largest) * width * 8));
    return paint("cyan", `${"█".repeat(eighths >> 3)}${EIGHTHS[eighths % 8]}`.trimEnd());
  });
  return [paint("dim", title), ...drawn];
}
