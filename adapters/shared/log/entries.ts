import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { JsonObject } from "../../../src/core/json.ts";
import { parseTime } from "../../../src/core/time.ts";
import { readLines } from "../../../src/files/lines.ts";
import { firstRecords, readRecords } from "../../../src/files/records.ts";
import type { Entry } from "./format.ts";

/** Reads a log's records from an offset. One with no time gets that of the record before it. */
export function* readEntries(path: string, from = 0, diagnostics?: Diagnostics): Generator<Entry & { end: number }> {
  let at: number | undefined;
  for (const { value, start, end } of readRecords(path, { from, diagnostics })) {
    const time = parseTime(value.timestamp ?? value.startTime);
    at = time ?? at;
    if (time === undefined && (at === undefined || value.timestamp !== undefined)) {
      diagnostics?.skipped("a time that is missing or unreadable (write it as ISO 8601)", `${path}, byte ${start}`);
    }
    if (at !== undefined) yield { value, at, offset: start, end };
  }
}

/** Whether a partly written record follows the last whole one, which ends at `offset`. */
export function endsMidRecord(path: string, offset: number): boolean {
  for (const { terminated, bytes } of readLines(path, offset)) if (!terminated && bytes?.includes("{")) return true;
  return false;
}

/** Until its first record is written, a subagent's log cannot be told from a user's. */
export function hasHeader(path: string): boolean {
  return firstRecords(path, 1).length > 0;
}

/** The record at an offset, or an empty object if there is none. */
export function readRecordAt(path: string, offset: unknown): JsonObject {
  if (typeof offset === "number") for (const { value } of readRecords(path, { from: offset })) return value;
  return {};
}
