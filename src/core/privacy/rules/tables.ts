/** Secrets that are known by their column: in CSV, Markdown, a command's table or an SQL INSERT. */
import type { Report } from "../findings.ts";
import { classifyName, type NameKind } from "./names.ts";
import { dropLineNumber, matchAt, type Rule, readLineBefore, readLines } from "./rule.ts";
import { repeatsItsName } from "./secret-values.ts";
import { isPlainlyHarmless, looksLikeKey, looksRandom, ratePassword } from "./shapes.ts";

const LONGEST_HEADER = 300;
const LONGEST_ROW = 4000;
const SEPARATORS = [/[|│┃]/, /\t/, /,/, /;/, / {2,}/];
const HEADER = /^[\w \t.,;|│┃"#*()/-]+$/;
const REST_OF_HEADER = /[\w \t\r.,;|│┃"#*()/-]{0,300}/y;
const HEADING = /^(?:[A-Za-z#_][\w .#/-]{0,40}(?:\([\w ]+\))?)?$/;
const RULE_LINE = /^[\s|+:=─━┼├┤╪╞╡═┡┩╇-]+$/;
const INSERT = /insert into [\w."`[\]]{1,80}\s*\(([^()]{1,1000})\)\s*values\s*/iy;
const SQL_TOKEN = /\s*(?:'[^']{0,4000}'|"[^"]{0,4000}"|[(),]|[^\s'"(),;]{1,200})/y;

interface Columns {
  separator: RegExp;
  kinds: (NameKind | undefined)[];
}

export const TABLES: Rule = {
  triggers: ["pass", "pwd", "secret", "token", "key"],
  find(text, at, report) {
    const end = at + (matchAt(REST_OF_HEADER, text, at)?.[0].length ?? 0);
    if (text[end] !== "\n") return end;
    const before = readLineBefore(text, at, LONGEST_HEADER);
    if (before.length === LONGEST_HEADER) return end;
    const columns = readHeader(dropLineNumber(text.slice(at - before.length, end)).trimEnd());
    return columns ? findInRows(text, end, columns, report) : end;
  },
};

export const SQL_INSERTS: Rule = { triggers: ["insert into"], find: findInInsert };

/** Undefined unless the line is a table's header that names a secret. */
function readHeader(line: string): Columns | undefined {
  const separator = HEADER.test(line) && SEPARATORS.find((one) => one.test(line.trim()));
  if (!separator) return undefined;
  const headings = splitCells(line, separator);
  if (!headings.every((heading) => HEADING.test(heading))) return undefined;
  const kinds = headings.map((heading) => classifyName(heading));
  return kinds.some(Boolean) ? { separator, kinds } : undefined;
}

/** Returns where the table ends. */
function findInRows(text: string, headerEnd: number, { separator, kinds }: Columns, report: Report): number {
  let end = headerEnd;
  for (const { line, start, end: rowEnd } of readLines(text, headerEnd + 1)) {
    if (line.length > LONGEST_ROW) break;
    if (RULE_LINE.test(line)) continue;
    // A line number is told from a first column of numbers only by the count of cells.
    const cells = splitCells(line, separator);
    if (cells.length === kinds.length - 1 && text[start - 1] !== "\n") cells.unshift("");
    if (cells.length !== kinds.length) break;
    let offset = 0;
    for (const [column, cell] of cells.entries()) {
      offset = line.indexOf(cell, offset) + cell.length;
      if (isSecretCell(kinds[column], cell)) report(start + offset - cell.length, start + offset, "password or key");
    }
    end = rowEnd;
  }
  return end;
}

function findInInsert(text: string, at: number, report: Report): number | undefined {
  const [opening = "", columns = ""] = matchAt(INSERT, text, at) ?? [];
  const kinds = columns.split(",").map((column) => classifyName(column.replace(/\W/g, "")));
  if (!kinds.some(Boolean)) return undefined;
  let [end, depth, column] = [at + opening.length, 0, 0];
  for (let match = matchAt(SQL_TOKEN, text, end); match; match = matchAt(SQL_TOKEN, text, end)) {
    const token = match[0].trimStart();
    if (depth === 0 && token !== "(" && token !== ",") break;
    end += match[0].length;
    if (token === "(" && depth++ === 0) column = 0;
    else if (token === ")") depth--;
    else if (token === "," && depth === 1) column++;
    else if (/^["']/.test(token) && isSecretCell(kinds[column], token.slice(1, -1)))
      report(end - token.length + 1, end - 1, "password or key");
  }
  return end;
}

function splitCells(line: string, separator: RegExp): string[] {
  return line
    .trim()
    .split(separator)
    .map((cell) => cell.trim().replace(/^(["`]|\*\*)(.*)\1$/, "$2"));
}

function isSecretCell(kind: NameKind | undefined, cell: string): boolean {
  if (!kind || kind.isIndirect || isPlainlyHarmless(cell)) return false;
  if (!kind.isStrong)
    return kind.words.endsWith("token") ? looksRandom(cell) : looksLikeKey(cell) && !cell.includes(".");
  if (looksRandom(cell) || ratePassword(cell) === 2) return true;
  const couldBePassword = ratePassword(cell) === 1 || /^[a-z]{12,}$|^\$2[aby]\$/.test(cell);
  return kind.isPassword && couldBePassword && !repeatsItsName(kind.words, cell, "colon");
}
