import { isUtf8 } from "node:buffer";
import type { Diagnostics } from "../core/diagnostics.ts";
import { isObject, type JsonObject, parseJson } from "../core/json.ts";
import { type Line, MAX_LINE_BYTES, readLines } from "./lines.ts";

export interface FileRecord {
  value: JsonObject;
  /** Byte offsets in the file. `end` is where the next line starts. */
  start: number;
  end: number;
}

export interface RecordOptions {
  from?: number;
  diagnostics?: Diagnostics;
  /** Return true to skip a line without parsing it. */
  ignore?: (bytes: Buffer) => boolean;
}

/**
 * Streams the objects of a JSON Lines file. A bad line is reported to `diagnostics` and skipped.
 * A last line with no line end that does not parse is still being written, so it is left for the next read.
 */
export function* readRecords(path: string, { from, diagnostics, ignore }: RecordOptions = {}): Generator<FileRecord> {
  for (const line of readLines(path, from)) {
    if (line.bytes && line.terminated && ignore?.(line.bytes)) continue;
    const result = parseLine(line);
    const isBad = typeof result === "string" && line.terminated;
    if (isBad) diagnostics?.skipped(result, `${path}, byte ${line.start}`);
    const value = isBad ? recoverLastRecord(line) : result;
    if (isObject(value)) yield { value, start: line.start, end: line.end };
    if (isObject(result) && line.bytes && !isUtf8(line.bytes)) {
      diagnostics?.skipped(
        "bytes that are not UTF-8 (shown as U+FFFD; save the file as UTF-8)",
        `${path}, byte ${line.start}`,
      );
    }
  }
}

/** The first few records of a file: enough to tell which agent wrote it. */
export function firstRecords(path: string, count = 10): JsonObject[] {
  const records: JsonObject[] = [];
  let lines = 0;
  for (const line of readLines(path)) {
    const result = parseLine(line);
    if (isObject(result)) records.push(result);
    if (records.length >= count || ++lines >= count * 10) break;
  }
  return records;
}

/** The object, or why there is none, or undefined for a blank line. */
function parseLine({ bytes }: Line): JsonObject | string | undefined {
  if (!bytes) return `line over ${MAX_LINE_BYTES / 1024 / 1024} MB`;
  // `trim` also takes off a carriage return, and the byte-order mark of files that were joined together.
  const text = bytes.toString().trim();
  if (text === "") return undefined;
  const value = parseJson(text);
  if (value === undefined) return "not valid JSON";
  return isObject(value) ? value : "not a JSON object";
}

/**
 * A process that is killed can leave half a record, to which the next one appends a whole record. This finds that
 * record by matching brackets from the line's end. Its type and time tell it from an object inside a torn record.
 */
function recoverLastRecord({ bytes }: Line): JsonObject | undefined {
  const text = bytes?.toString().trimEnd() ?? "";
  let depth = 0;
  let isInString = false;
  for (let index = text.endsWith("}") ? text.length - 1 : 0; index > 0; index--) {
    const character = text[index];
    if (character === '"' && !isEscaped(text, index)) isInString = !isInString;
    else if (!isInString && character === "}") depth++;
    else if (!isInString && character === "{" && --depth === 0) {
      const value = parseJson(text.slice(index));
      return isObject(value) && "type" in value && "timestamp" in value ? value : undefined;
    }
  }
  return undefined;
}

function isEscaped(text: string, index: number): boolean {
  let start = index;
  while (text[start - 1] === "\\") start--;
  return (index - start) % 2 === 1;
}
