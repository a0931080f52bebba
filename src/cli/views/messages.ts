import { homedir } from "node:os";
import { sep } from "node:path";
import type { Change } from "../../setup/change.ts";
import { escapeControls, paint, print, type Style } from "../output.ts";
import { measureWidth, terminalWidth } from "./text.ts";

export const MARKS = {
  ok: paint("green", "✓"),
  note: paint("dim", "·"),
  warn: paint("yellow", "!"),
  fail: paint("red", "✗"),
};

/** Writes the home folder as `~` in paths. A quoted path is left alone, since a shell would not expand `~` there. */
export function abbreviateHome(text: string): string {
  const home = homedir() + sep;
  if (home.length < 3 || sep !== "/") return text;
  return text.replaceAll(home, (match, at: number) => (at === 0 || /[\s(]/.test(text[at - 1] ?? "") ? "~/" : match));
}

/**
 * Prints `text` after a `prefix` that is `indent` columns wide. On a terminal, lines are wrapped only at spaces outside
 * backticks, so that paths, links and commands can be copied.
 */
export function printWithHangingIndent(prefix: string, indent: number, text: string, style?: Style): void {
  const width = process.stdout.isTTY ? terminalWidth() - indent : Number.POSITIVE_INFINITY;
  const lines: string[] = [];
  for (const [word] of escapeControls(abbreviateHome(text)).matchAll(/(?:`[^`]*`|\S)+/g)) {
    const joined = `${lines.at(-1)} ${word}`;
    if (lines.length > 0 && measureWidth(joined) <= width) lines[lines.length - 1] = joined;
    else lines.push(word);
  }
  for (const [index, line] of lines.entries()) {
    print((index === 0 ? prefix : " ".repeat(indent)) + (style ? paint(style, line) : line));
  }
}

export function printMarked(level: keyof typeof MARKS, text: string): void {
  printWithHangingIndent(`${MARKS[level]} `, 2, text);
}

export function printAppliedChange({ title, path, backup }: Omit<Change, "apply">): void {
  printMarked("ok", `${title}: ${path}`);
  if (backup) printWithHangingIndent("  ", 2, `backup: ${backup}`, "dim");
}

export function printPlan(changes: Omit<Change, "apply">[]): void {
  for (const { title, path, details = [] } of changes) {
    print(paint("bold", escapeControls(abbreviateHome(`${title}: ${path}`))));
    for (const line of details) print(`  ${paint(line.startsWith("-") ? "red" : "green", escapeControls(line))}`);
  }
  print(changes.length > 0 ? "\nThis was a dry run. Nothing was changed." : "Nothing to change.");
}

export function canAsk(): boolean {
  return process.stdin.isTTY === true && process.stderr.isTTY === true;
}
