import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { isObject, type JsonObject, parseJson } from "../core/json.ts";
import { makePrivateFolder } from "../files/private-folder.ts";
import { decodeText, statIfPresent, unlessMissing } from "../files/text.ts";
import {
  decodeEventFile,
  type EventFile,
  encodeEventFile,
  GARBLED_PATH,
  isUnicodeText,
  parsePayload,
} from "./format.ts";

const MAX_PAYLOAD_BYTES = 64 * 1024 * 1024;
/** A hook that has not finished its file by now was killed, or ran out of disk. */
const ABANDONED_AFTER_MS = 5 * 60_000;

/** One event file in the buffer folder, listed but not yet read. */
export interface BufferEntry {
  /**
   * The file's name and modification time. File names come from process ids, which are reused, so the name alone is not
   * a unique id.
   */
  id: string;
  path: string;
  /** Arrival, in epoch milliseconds. */
  at: number;
  size: number;
}

export interface BufferedEvent extends Pick<EventFile, "agent" | "event" | "variables"> {
  kind: "event";
  payload: JsonObject;
  /** The payload had bytes that are not valid UTF-8, which were replaced by U+FFFD. */
  garbled?: boolean;
}

export type EventReadResult =
  | BufferedEvent
  /** The file is still being written, has been removed, or is in a newer cai's format. Leave it alone. */
  | { kind: "unready" }
  | { kind: "blank" }
  /** `refused` is the payload, if its only fault is a garbled path. */
  | { kind: "bad"; reason: string; refused?: JsonObject };

/** Lists the event files in order of arrival. File times are coarse, so the process id in the name breaks ties. */
export function listBuffer(folder: string): BufferEntry[] {
  const entries: (BufferEntry & { pid: number })[] = [];
  for (const name of unlessMissing(() => readdirSync(folder)) ?? []) {
    const path = join(folder, name);
    const stats = name.endsWith(".event") ? statIfPresent(path) : undefined;
    if (!stats?.isFile()) continue;
    const pid = Number.parseInt(name, 10) || 0;
    entries.push({ id: `${name}@${stats.mtimeMs}`, path, at: stats.mtimeMs, size: stats.size, pid });
  }
  return entries.sort((a, b) => a.at - b.at || a.pid - b.pid);
}

/** Adds an event to the buffer, as a hook does, and returns its file. */
export function writeEvent(
  folder: string,
  agent: string,
  { at, payload }: { at: number; payload: JsonObject },
): string {
  makePrivateFolder(folder);
  const path = join(folder, `${process.pid}-${at}.event`);
  writeFileSync(path, encodeEventFile(agent, Buffer.from(JSON.stringify(payload))), { mode: 0o600 });
  return path;
}

/** Reads and parses one event file. An unusable file is reported in the result, with the reason. */
export function readEvent(entry: BufferEntry, now = Date.now()): EventReadResult {
  if (entry.size > MAX_PAYLOAD_BYTES) {
    return { kind: "bad", reason: `the payload is over ${MAX_PAYLOAD_BYTES / 1024 / 1024} MB` };
  }
  const bytes = unlessMissing(() => readFileSync(entry.path));
  // A file that has grown since it was listed has a new modification time and so a new id. The next listing finds it.
  const file = bytes?.length === entry.size ? decodeEventFile(bytes) : undefined;
  if (file === undefined || file === "newer") return { kind: "unready" };
  if (!file.complete && now - entry.at < ABANDONED_AFTER_MS) return { kind: "unready" };
  const payload = parsePayload(file.payload);
  if (payload === undefined) return { kind: "blank" };
  if (typeof payload === "string") {
    const reason = file.complete ? payload : "the hook did not finish writing it (killed, or the disk was full)";
    const refused = payload === GARBLED_PATH ? parseJson(decodeText(file.payload).trim()) : undefined;
    return isObject(refused) ? { kind: "bad", reason, refused } : { kind: "bad", reason };
  }
  const { agent, event, variables } = file;
  return { kind: "event", agent, event, variables, payload, garbled: !isUnicodeText(file.payload) };
}
