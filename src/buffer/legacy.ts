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
  reading: EventReadResult;
}

/** Moves the file's lines into the buffer. Their names come from their bytes, so a drain cut short can be redone. */
export function drainLegacyBuffer(
  path: string,
  bufferFolder: string,
  agent: string,
  refuse: (entry: BufferEntry, reason: string) => void,
): void {
  const claimed = claimedPath(path);
  const drainClaimed = () => {
    makePrivateFolder(bufferFolder);
    for (const { name, at, bytes, reading } of legacyLines(claimed, agent, path)) {
      const file = join(bufferFolder, name);
      const payload =
        reading.kind === "event" && !reading.garbled ? Buffer.from(JSON.stringify(reading.payload)) : bytes;
      writeFileSync(file, encodeEventFile(agent, payload), { mode: 0o600 });
      utimesSync(file, at / 1000, at / 1000);
      if (reading.kind === "bad") refuse({ id: name, path: file, at, size: bytes.length }, reading.reason);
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
      `Cannot drain ${path}: ${messageOf(error)}. Make it and its folder writable, or unset TRACES_BUFFER.`,
    );
  }
}

/** The same events with nothing moved, for a dry run. */
export function peekLegacyBuffer(path: string, agent: string): { entry: BufferEntry; reading: EventReadResult }[] {
  return [claimedPath(path), path].flatMap((file) =>
    Array.from(legacyLines(file, agent, path), ({ name, at, bytes, reading }) => ({
      entry: { id: name, path, at, size: bytes.length },
      reading,
    })),
  );
}

function claimedPath(path: string): string {
  return `${path}.draining`;
}

function* legacyLines(file: string, agent: string, shownAs: string): Generator<LegacyLine> {
  let at = statIfPresent(file)?.mtimeMs ?? 0;
  let number = 0;
  for (const line of readLines(file)) {
    number++;
    const bytes = line.bytes ?? Buffer.from("a line over the size limit");
    const parsed = parsePayload(bytes);
    if (parsed === undefined) continue;
    const { _timestamp, ...payload } = isObject(parsed) ? parsed : {};
    const time = parseTime(_timestamp);
    at = time ?? at;
    const badTime = time === undefined && _timestamp !== undefined && _timestamp !== null;
    const fault = badTime
      ? "_timestamp is neither epoch seconds nor an ISO 8601 time"
      : isObject(parsed)
        ? undefined
        : parsed;
    const reading: EventReadResult = fault
      ? { kind: "bad", reason: `${fault} (${shownAs}, line ${number})` }
      : { kind: "event", agent, variables: {}, payload, garbled: !isUnicodeText(bytes) };
    yield { name: `${number}-legacy-${digest(bytes)}.event`, at, bytes, reading };
  }
}
