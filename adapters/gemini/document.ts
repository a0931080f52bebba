import { asArray, isObject, type JsonObject } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { readLines } from "../../src/files/lines.ts";
import { readJson, statIfPresent } from "../../src/files/text.ts";
import { readRecordAt } from "../shared/log/entries.ts";
import type { Entry, LogDocument } from "../shared/log/format.ts";

const OPENING_LINES = 8;

/** Finding a chat's source and reading it both need the whole file, one after the other. */
let last: { stamp: string; document: LogDocument } | undefined;

/** Until April 2026 a chat was one JSON document, which Gemini wrote again at each change. */
export function isDocument(path: string): boolean {
  return path.endsWith(".json");
}

/** Whether a `.json` file is a chat. It is parsed only if its messages come before its header's fields. */
export function isChatDocument(path: string): boolean {
  let opening = "";
  let count = 0;
  for (const { bytes } of readLines(path)) {
    opening += bytes?.toString("utf8", 0, 1000) ?? "";
    if (++count === OPENING_LINES) break;
  }
  if (/"sessionId"\s*:/.test(opening) && /"projectHash"\s*:/.test(opening)) return true;
  return /"messages"\s*:/.test(opening) && ["sessionId", "projectHash"].every((name) => name in readHeader(path));
}

/** Undefined for a `.jsonl` chat. */
export function readDocument(path: string): LogDocument | undefined {
  if (!isDocument(path)) return undefined;
  const stats = statIfPresent(path);
  if (!stats?.isFile()) return { header: {}, entries: [] };
  const stamp = `${path} ${stats.size} ${stats.mtimeMs}`;
  if (last?.stamp !== stamp) last = { stamp, document: parseDocument(readJson(path)) };
  return last.document;
}

export function readHeader(path: string): JsonObject {
  return readDocument(path)?.header ?? readRecordAt(path, 0);
}

function parseDocument(chat: unknown): LogDocument {
  if (!isObject(chat) || !Array.isArray(chat.messages)) {
    return { header: {}, entries: [], problem: "a whole file: not a complete JSON chat" };
  }
  const { messages, ...header } = chat;
  let at = parseTime(header.startTime);
  const entries = asArray(messages).flatMap((value): Entry[] => {
    if (!isObject(value)) return [];
    at = parseTime(value.timestamp) ?? at;
    return at === undefined ? [] : [{ value, at, offset: 0 }];
  });
  const problem = entries.length < messages.length ? "a message that is not an object with a time" : undefined;
  return { header, entries, problem };
}
