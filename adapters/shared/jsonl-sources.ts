import type { JsonObject } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { firstRecords } from "../../src/files/records.ts";
import { statIfPresent } from "../../src/files/text.ts";
import type { LogFile, Sources } from "../api.ts";

interface JsonlLayout
  extends Pick<Sources, "locations" | "namedTranscript" | "complete">,
    Partial<Pick<Sources, "matchesName">> {
  /** Whether one of a file's first records shows that this agent wrote it. */
  isOwnRecord(record: JsonObject): boolean;
  /** The file itself, its parent for a subagent's log, or undefined if it belongs to no source. */
  findSource(path: string): string | undefined;
}

/** Several adapters are asked about the same file, and it is read only once. */
const firstRecordsByFile = new WeakMap<LogFile, JsonObject[]>();

/** `Sources` for an agent that writes each session to a JSON Lines file, whose path is the source. */
export function jsonlSources({ isOwnRecord, findSource, ...layout }: JsonlLayout): Sources {
  return {
    matchesName: (path) => path.endsWith(".jsonl"),
    ...layout,
    ownsTranscript: (file) => readFirstRecords(file).some(isOwnRecord),
    findFormatProblem: (file) =>
      readFirstRecords(file).length === 0 ? "it does not start with JSON objects, one a line" : undefined,
    discover(path) {
      const source = findSource(path);
      return source === undefined ? [] : [{ source }];
    },
    readStartTime: (file) =>
      readFirstRecords(file)
        .map(({ timestamp }) => parseTime(timestamp))
        .find(Boolean),
    exists: (source) => statIfPresent(source)?.isFile() ?? false,
  };
}

function readFirstRecords(file: LogFile): JsonObject[] {
  const records = firstRecordsByFile.get(file) ?? firstRecords(file.path);
  firstRecordsByFile.set(file, records);
  return records;
}
