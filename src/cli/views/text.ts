import { eastAsianWidth } from "get-east-asian-width";
import { escapeControls } from "../output.ts";

/** Text whose characters are all one column wide, so that its length is its width and no slow measuring is needed. */
const SINGLE_WIDTH_TEXT = /^[ -~\u00a1-\u00ac\u00ae-\u024f\u0391-\u0482\u2010-\u2027\u2190-\u21ff\u2500-\u259f✓✗]*$/;
const DRAWN_AS_EMOJI = /\ufe0f|[\u{1f1e6}-\u{1f1ff}]/u;
const INVISIBLE = /[\p{Mn}\p{Me}\p{Cf}]/u;
const PIPED_WIDTH = 120;
const MIN_WIDTH = 40;
/** An upper bound on UTF-16 code units per column, used to avoid measuring all of a very long text. */
const MAX_UNITS_PER_COLUMN = 16;

let segmenter: Intl.Segmenter | undefined;

/** The terminal's width in columns. When stdout is piped to a pager, stderr still reports it. */
export function terminalWidth(): number {
  const columns = process.stdout.columns || Number(process.env.COLUMNS) || process.stderr.columns || PIPED_WIDTH;
  return Math.max(MIN_WIDTH, Math.floor(columns));
}

export function measureWidth(text: string): number {
  return SINGLE_WIDTH_TEXT.test(text)
    ? text.length
    : [...graphemes(text)].reduce((sum, one) => sum + measureCharacter(one), 0);
}

/** Makes untrusted text safe to print on one line. */
export function oneLine(text: string): string {
  return escapeControls(text.replace(/\s+/g, " ").trim());
}

/** Cut to `width` columns, between whole characters, with an ellipsis at the end. */
export function clip(text: string, width: number): string {
  const shown = takeStart(text, width);
  return shown === text ? text : `${takeStart(shown, width - 1)}…`;
}

/** Like `clip`, but keeps the end, which is the most useful part of a path. */
export function clipStart(text: string, width: number): string {
  if (takeStart(text, width) === text) return text;
  const tail = takeCharacters([...graphemes(text.slice(-width * MAX_UNITS_PER_COLUMN))].reverse(), width - 1);
  return `…${tail.reverse().join("")}`;
}

export function padEnd(text: string, width: number): string {
  return text + " ".repeat(Math.max(0, width - measureWidth(text)));
}

export function padStart(text: string, width: number): string {
  return " ".repeat(Math.max(0, width - measureWidth(text))) + text;
}

/** Wraps untrusted text into safe lines of at most `width` columns, breaking at spaces where possible. */
export function* wrap(text: string, width: number): Generator<string> {
  for (let rest of escapeControls(text.replaceAll("\r\n", "\n")).replaceAll("\t", "  ").split("\n")) {
    do {
      const fitting = takeStart(rest, width) || rest.slice(0, width);
      const space = fitting === rest ? -1 : rest.lastIndexOf(" ", fitting.length);
      const line = space > fitting.length / 2 ? fitting.slice(0, space) : fitting;
      yield line.trimEnd();
      rest = rest.slice(line.length).trimStart();
    } while (rest !== "");
  }
}

/** Joins short items into lines of at most `width` columns. An item is split only if it is longer than a line. */
export function joinAndWrap(items: string[], width: number, separator = " · "): string[] {
  const lines: string[] = [];
  for (const item of items.map(oneLine)) {
    const joined = `${lines.at(-1)}${separator}${item}`;
    if (lines.length > 0 && measureWidth(joined) <= width) lines[lines.length - 1] = joined;
    else lines.push(...wrap(item, width));
  }
  return lines;
}

function takeStart(text: string, width: number): string {
  if (SINGLE_WIDTH_TEXT.test(text.slice(0, width + 1))) return text.slice(0, Math.max(0, width));
  return takeCharacters(graphemes(text.slice(0, width * MAX_UNITS_PER_COLUMN)), width).join("");
}

function takeCharacters(graphemes: Iterable<string>, width: number): string[] {
  const taken: string[] = [];
  let used = 0;
  for (const character of graphemes) {
    used += measureCharacter(character);
    if (used > width) break;
    taken.push(character);
  }
  return taken;
}

/** `string-width` does this too, but compiling its emoji pattern takes longer than starting Node. */
function measureCharacter(character: string): number {
  if (DRAWN_AS_EMOJI.test(character)) return 2;
  let width = 0;
  for (const point of character) if (!INVISIBLE.test(point)) width += eastAsianWidth(point.codePointAt(0) ?? 0);
  return Math.min(width, 2);
}

function* graphemes(text: string): Generator<string> {
  segmenter ??= new Intl.Segmenter();
  for (const { segment } of segmenter.segment(text)) yield segment;
}
