import type { Report } from "../findings.ts";

// biome-ignore lint/suspicious/noControlCharactersInRegex: a terminal's colour codes begin with one
const ESCAPE = /\\{1,8}[nrt"]|(?:\x1b|\\{1,4}u001b)\[[\d;]{0,20}[mK]/g;
const MEANINGS: Record<string, string> = { n: "\n", r: "\r", t: "\t", '"': '"' };

/**
 * Searches a text with its JSON escapes resolved and its colour codes removed, so that no rule has to know of them,
 * and reports positions in the original.
 */
export function findInPlainText(text: string, report: Report, find: (plain: string, report: Report) => void): void {
  /** From `starts[n]` in the plain text on, the original is `shifts[n]` characters ahead. */
  const starts = [0];
  const shifts = [0];
  let shift = 0;
  const hasEscapes = text.includes("\\") || text.includes("\x1b");
  const plain = !hasEscapes
    ? text
    : text.replace(ESCAPE, (code, at: number) => {
        const meaning = MEANINGS[code.slice(-1)] ?? "";
        shift += code.length - meaning.length;
        starts.push(at + code.length - shift);
        shifts.push(shift);
        return meaning;
      });

  function toOriginal(at: number): number {
    let [low, high] = [0, starts.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if ((starts[middle] ?? 0) <= at) low = middle;
      else high = middle;
    }
    return at + (shifts[low] ?? 0);
  }

  find(plain, shift === 0 ? report : (start, end, kind) => report(toOriginal(start), toOriginal(end - 1) + 1, kind));
}
