import type { Notes } from "../../src/core/notes.ts";
import { parseTime } from "../../src/core/time.ts";
import { readRecords } from "../../src/files/records.ts";
import type { Entry } from "./format.ts";

/** A log's records, each with a time. */
export function* readEntries(path: string, from = 0, notes?: Notes): Generator<Entry & { end: number }> {
  let at: number | undefined;
  for (const { value, start, end } of readRecords(path, { from, notes })) {
    const time = parseTime(value.timestamp ?? value.startTime);
    at = time ?? at;
    if (time === undefined && (at === undefined || value.timestamp !== undefined)) {
      notes?.skipped("a time that is missing or unreadable (write it as ISO 8601)", `${path}, byte ${start}`);
    }
    if (at !== undefined) yield { value, at, offset: start, end };
  }
}
