import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { JsonObject } from "../core/json.ts";
import { statIfPresent, unlessMissing } from "../files/text.ts";
import { decodeEventFile, type EventFile, isUnicodeText, parsePayload } from "./format.ts";

const MAX_PAYLOAD_BYTES = 64 * 1024 * 1024;
/** A hook that has not finished its file by now was killed, or ran out of disk. */
const ABANDONED_AFTER_MS = 5 * 60_000;

export interface BufferEntry {
  /** A name alone can come round again. */
  id: string;
  path: string;
  /** Arrival, in epoch milliseconds. */
  at: number;
  size: number;
}

export interface BufferedEvent extends Pick<EventFile, "agent" | "event" | "variables"> {
  kind: "event";
  payload: JsonObject;
  /** Some of its letters could not be decoded. */
  garbled?: boolean;
}

export type EventReadResult =
  | BufferedEvent
  /** Still being written, gone, or for a later cai: leave it. */
  | { kind: "unready" }
  | { kind: "blank" }
  | { kind: "bad"; reason: string };

/** In order of arrival. File times are coarse, so names, which start with a process id, break ties. */
export function listBuffer(folder: string): BufferEntry[] {
  const entries: (BufferEntry & { rank: number })[] = [];
  for (const name of unlessMissing(() => readdirSync(folder)) ?? []) {
    const path = join(folder, name);
    const stats = name.endsWith(".event") ? statIfPresent(path) : undefined;
    if (!stats?.isFile()) continue;
    const rank = Number.parseInt(name, 10) || 0;
    entries.push({ id: `${name}@${stats.mtimeMs}`, path, at: stats.mtimeMs, size: stats.size, rank });
  }
  return entries.sort((a, b) => a.at - b.at || a.rank - b.rank);
}

export function readEvent(entry: BufferEntry, now = Date.now()): EventReadResult {
  if (entry.size > MAX_PAYLOAD_BYTES) {
    return { kind: "bad", reason: `the payload is over ${MAX_PAYLOAD_BYTES / 1024 / 1024} MB` };
  }
  const bytes = unlessMissing(() => readFileSync(entry.path));
  // A file that has grown since it was listed has a new time, and so a new id.
  const file = bytes?.length === entry.size ? decodeEventFile(bytes) : undefined;
  if (file === undefined || file === "newer") return { kind: "unready" };
  if (!file.complete && now - entry.at < ABANDONED_AFTER_MS) return { kind: "unready" };
  const payload = parsePayload(file.payload);
  if (payload === undefined) return { kind: "blank" };
  if (typeof payload === "string") {
    const reason = file.complete ? payload : "the hook did not finish writing it (killed, or the disk was full)";
    return { kind: "bad", reason };
  }
  const { agent, event, variables } = file;
  return { kind: "event", agent, event, variables, payload, garbled: !isUnicodeText(file.payload) };
}
