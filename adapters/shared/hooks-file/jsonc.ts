// The package's default entry hides its `require` calls from a bundler.
import {
  createScanner,
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from "jsonc-parser/lib/esm/main.js";

/**
 * Edits to JSON with comments that change no byte outside the item added or removed. jsonc-parser's own `modify`
 * reformats the neighbouring lines and drops the comments beside what it removes.
 */

export type JsonPath = (string | number)[];

/** Where and why the text is not JSON, or undefined if it is. */
export function findSyntaxProblem(
  text: string,
  { allowTrailingComma = true, disallowComments = false } = {},
): string | undefined {
  const errors: ParseError[] = [];
  parseTree(text, errors, { allowTrailingComma, disallowComments, allowEmptyContent: true });
  const [first] = errors;
  if (!first) return undefined;
  const cause = printParseErrorCode(first.error).replace(/\B[A-Z]/g, " $&");
  return `line ${text.slice(0, first.offset).split("\n").length}: ${cause.toLowerCase()}`;
}

export function valueAt(text: string, path: JsonPath): unknown {
  const node = nodeAt(text, path);
  return node && getNodeValue(node);
}

/** Adds `value` at the end of the list at `path` or, given a `key`, of the object there. */
export function append(text: string, path: JsonPath, value: unknown, key?: string): string {
  const parent = requireNode(text, path);
  const last = parent.children?.at(-1);
  const close = endOffset(parent) - 1;
  const contentEnd = text.slice(0, close).trimEnd().length;
  const gap = text.slice(contentEnd, close);
  const ownLine = gap.includes("\n") || (!last && (path.length === 0 || text.trim().includes("\n")));
  const outer = indentAt(text, parent.offset);
  const indent = last && startsLine(text, last.offset) ? indentAt(text, last.offset) : outer + indentUnit(text);
  const label = key === undefined ? "" : `${JSON.stringify(key)}: `;
  const item = ownLine ? lineEnd(text) + indent + label + format(text, value, indent) : label + JSON.stringify(value);
  const closing = ownLine && !gap.includes("\n") ? lineEnd(text) + outer : gap;
  if (!last) return text.slice(0, contentEnd) + item + closing + text.slice(close);
  const between = text.slice(endOffset(last), contentEnd);
  const addition = findCommaAfter(text, last) === undefined ? `,${between}${item}` : `${between}${item},`;
  return text.slice(0, endOffset(last)) + addition + closing + text.slice(close);
}

export function replace(text: string, path: JsonPath, value: unknown): string {
  const node = requireNode(text, path);
  const spansLines = text.slice(node.offset, endOffset(node)).includes("\n");
  const written = spansLines ? format(text, value, indentAt(text, node.offset)) : JSON.stringify(value);
  return text.slice(0, node.offset) + written + text.slice(endOffset(node));
}

/** Removes a list element or a property, with its comma and the line that it stood on. */
export function remove(text: string, path: JsonPath): string {
  const node = requireNode(text, path);
  const item = node.parent?.type === "property" ? node.parent : node;
  const parent = requireNode(text, path.slice(0, -1));
  const siblings = parent.children ?? [];
  const position = siblings.findIndex(({ offset }) => offset === item.offset);
  const [previous, next] = [siblings[position - 1], siblings[position + 1]];
  if (next && /^\s*,\s*$/.test(text.slice(endOffset(item), next.offset))) return cut(text, item.offset, next.offset);

  const ownComma = findCommaAfter(text, item);
  let result = ownComma === undefined ? text : cut(text, ownComma, ownComma + 1);
  const lineStart = result.slice(0, item.offset).trimEnd().length;
  // Joining lines would put whatever follows the item into a line comment before it.
  const joinIsSafe = /^\r?\n/.test(result.slice(endOffset(item))) || !hasCommentBefore(text, item, previous ?? parent);
  result = cut(result, joinIsSafe ? lineStart : item.offset, endOffset(item));
  const spareComma = ownComma === undefined && previous ? findCommaAfter(text, previous) : undefined;
  if (spareComma !== undefined) return cut(result, spareComma, spareComma + 1);
  const inside = parent.offset + 1;
  return result.slice(0, inside) + result.slice(inside).replace(/^\s+(?=[\]}])/, "");
}

/** Whether the list or object at `path` holds nothing, not even a comment. */
export function isEmptyAt(text: string, path: JsonPath): boolean {
  const node = nodeAt(text, path);
  return node !== undefined && /^[[{]\s*[\]}]$/.test(text.slice(node.offset, endOffset(node)));
}

export function lineEnd(text: string): string {
  return text.includes("\r\n") ? "\r\n" : "\n";
}

/** Of two properties with one name, the last counts, as it does for the agent. */
function nodeAt(text: string, path: JsonPath): Node | undefined {
  return path.reduce<Node | undefined>(
    (node, step) => {
      if (typeof step === "number") return node?.children?.[step];
      const properties = node?.type === "object" ? node.children : undefined;
      return properties?.findLast(({ children }) => children?.[0]?.value === step)?.children?.[1];
    },
    parseTree(text, [], { allowTrailingComma: true }),
  );
}

function requireNode(text: string, path: JsonPath): Node {
  const node = nodeAt(text, path);
  if (!node) throw new Error(`There is no ${path.join(".")} to edit`);
  return node;
}

function findCommaAfter(text: string, node: Node): number | undefined {
  const scanner = createScanner(text, true);
  scanner.setPosition(endOffset(node));
  scanner.scan();
  return text[scanner.getTokenOffset()] === "," ? scanner.getTokenOffset() : undefined;
}

function hasCommentBefore(text: string, item: Node, neighbour: Node): boolean {
  const from = endOffset(neighbour) <= item.offset ? endOffset(neighbour) : neighbour.offset;
  return text.slice(from, item.offset).includes("//");
}

function format(text: string, value: unknown, indent: string): string {
  return JSON.stringify(value, null, indentUnit(text)).replaceAll("\n", lineEnd(text) + indent);
}

function indentUnit(text: string): string {
  return /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
}

function indentAt(text: string, offset: number): string {
  return /^[ \t]*/.exec(lineUpTo(text, offset))?.[0] ?? "";
}

function startsLine(text: string, offset: number): boolean {
  return lineUpTo(text, offset).trim() === "";
}

function lineUpTo(text: string, offset: number): string {
  return text.slice(text.lastIndexOf("\n", offset) + 1, offset);
}

function endOffset(node: Node): number {
  return node.offset + node.length;
}

function cut(text: string, from: number, to: number): string {
  return text.slice(0, from) + text.slice(to);
}
