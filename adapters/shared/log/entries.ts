import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import { parseTime } from "../../../src/core/time.ts";
import { readLines } from "../../../src/files/lines.ts";
import { firstRecords, readRecords } from "../../../src/files/records.ts";
import type { Entry } from "./format.ts";

/** A log's records, each with a time. */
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

/** Whether a line that was too short to parse follows the last record, which ends at `offset`. */
export function endsMidRecord(path: string, offset: number): boolean {
  for (const { terminated, bytes } of readLines(path, offset)) if (!terminated && bytes?.includes("{")) return true;
  return false;
}

/** Until its first record is written, a subagent's log cannot be told from a user's. */
export function hasHeader(path: string): boolean {
  return firstRecords(path, 1).length > 0;
}
