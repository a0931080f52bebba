import { existsSync, renameSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf, UserError } from "../core/errors.ts";
import { digest } from "../core/ids.ts";
import { isObject } from "../core/json.ts";
import { parseTime } from "../core/time.ts";
import { readLines } from "../files/lines.ts";
import { makePrivateFolder } from "../files/private-folder.ts";
import { statIfPresent } from "../files/text.ts";
import type { BufferEntry, EventReadResult } from "./buffer.ts";
import { encodeEventFile, isUnicodeText, parsePayload } from "./format.ts";

/** The older shell hook's buffer: a JSONL file of payloads, each with `_timestamp` in epoch seconds. */

interface LegacyLine {
  name: string;
  at: number;
  bytes: Buffer;
  result: EventReadResult;
}

/**
 * Turns each line of the legacy file into an event file in the buffer. A file's name comes from its line's number and
 * hash, so repeating an interrupted drain creates no duplicates.
 */
export function drainLegacyBuffer(
  path: string,
  bufferFolder: string,
  agent: string,
  onBadLine: (entry: BufferEntry, reason: string) => void,
): void {
  const claimed = claimedPath(path);
  const drainClaimed = () => {
    makePrivateFolder(bufferFolder);
    for (const { name, at, bytes, result } of readLegacyLines(claimed, agent, path)) {
      const file = join(bufferFolder, name);
      const payload = result.kind === "event" && !result.garbled ? Buffer.from(JSON.stringify(result.payload)) : bytes;
      writeFileSync(file, encodeEventFile(agent, payload), { mode: 0o600 });
      utimesSync(file, at / 1000, at / 1000);
      if (result.kind === "bad") onBadLine({ id: name, path: file, at, size: bytes.length }, result.reason);
    }
    rmSync(claimed);
  };
  try {
    if (existsSync(claimed)) drainClaimed();
    const stats = statIfPresent(path);
    if (stats?.isDirectory()) throw new Error("it is a folder");
    if (!stats?.size) return;
    // Renamed first, so that what the old hook appends meanwhile goes to a new file.
    renameSync(path, claimed);
    writeFileSync(path, "", { flag: "a", mode: 0o600 });
    drainClaimed();
  } catch (error) {
    throw new UserError(
      `Cannot drain ${path}: ${messageOf(error)}.`,
      "Make it and its folder writable, or unset TRACES_BUFFER.",
    );
  }
}

/** For a dry run: returns the events of the legacy file without changing it. */
export function peekLegacyBuffer(path: string, agent: string): { entry: BufferEntry; result: EventReadResult }[] {
  return [claimedPath(path), path].flatMap((file) =>
    Array.from(readLegacyLines(file, agent, path), ({ name, at, bytes, result }) => ({
      entry: { id: name, path, at, size: bytes.length },
      result,
    })),
  );
}

/** The name that the legacy file has while it is being drained. */
function claimedPath(path: string): string {
  return `${path}.draining`;
}

function* readLegacyLines(file: string, agent: string, shownAs: string): Generator<LegacyLine> {
  let at = statIfPresent(file)?.mtimeMs ?? 0;
  let lineNumber = 0;
  for (const line of readLines(file)) {
    lineNumber++;
    const bytes = line.bytes ?? Buffer.from("a line over the size limit");
    const parsed = parsePayload(bytes);
    if (parsed === undefined) continue;
    const { _timestamp, ...payload } = isObject(parsed) ? parsed : {};
    const time = parseTime(_timestamp);
    at = time ?? at;
    const badTime = time === undefined && _timestamp !== undefined && _timestamp !== null;
    const problem = badTime
      ? "_timestamp is neither epoch seconds nor an ISO 8601 time"
      : isObject(parsed)
        ? undefined
        : parsed;
    const result: EventReadResult = problem
      ? { kind: "bad", reason: `${problem} (${shownAs}, line ${lineNumber})` }
      : { kind: "event", agent, variables: {}, payload, garbled: !isUnicodeText(bytes) };
    yield { name: `${lineNumber}-legacy-${digest(bytes)}.event`, at, bytes, result };
  }
}
