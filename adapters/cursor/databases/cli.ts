import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { asObject, asText, isObject, type JsonObject, parseJson } from "../../../src/core/json.ts";
import { parseTime } from "../../../src/core/time.ts";
import { type ForeignDatabase, readForeignDatabase } from "../../../src/files/foreign-database.ts";
import { readJson, statIfPresent } from "../../../src/files/text.ts";
import { type ChatReadOptions, type DatabaseChat, floorToMinute, type SubagentTurn } from "../history/chat-turn.ts";
import { contentBlocks } from "../transcripts/records.ts";
import { cursorOptions, parseMessages } from "./cli-messages.ts";
import { CLI_FILE } from "./locations.ts";

/**
 * The CLI's `store.db`, which holds one chat. `meta` names the root blob, a protobuf message whose field 1 lists the ids
 * of the chat's messages in order. Each message is a blob of JSON.
 */

const MESSAGE_ID_TAG = (1 << 3) | 2;
const FIXED_LENGTHS: Record<number, number> = { 1: 8, 5: 4 };

export function readCliChat(path: string, options: ChatReadOptions, seen = new Set([path])): DatabaseChat {
  const { meta, messages } = readForeignDatabase(path, (database) => {
    const meta = readMeta(database);
    return { meta, messages: readMessages(database, meta) };
  });
  if (messages.includes(undefined)) options.diagnostics?.skipped("a message that is missing or not JSON", path);
  const all = parseMessages(messages.filter(isObject), options.diagnostics);
  const createdAt = parseTime(meta.createdAt);
  if (all[0]) all[0].stamp ??= createdAt && floorToMinute(createdAt);
  for (const turn of all) turn.model ??= asText(meta.lastUsedModel);
  const modifiedAt = readModifiedTime(path);
  if (options.pick) return { turns: [options.pick(all) ?? []].flat(), modifiedAt, subagents: [] };

  const findSibling = (chat: string | undefined) =>
    chat && /^[\w-]+$/.test(chat) ? [join(path, "../..", chat, CLI_FILE)].find(existsSync) : undefined;
  const subagents = all
    .flatMap(({ calls }) => calls.flatMap(({ child }) => child ?? []))
    .flatMap((conversation): SubagentTurn[] => {
      const file = findSibling(conversation);
      if (!file || seen.has(file)) return [];
      const child = readCliChat(file, options, seen.add(file));
      return [...child.turns.map((turn) => ({ path: file, conversation, turn })), ...child.subagents];
    });
  return {
    turns: all,
    modifiedAt,
    subagents,
    title: meta.name === "New Agent" ? undefined : asText(meta.name),
    cwd: asText(asObject(readJson(join(dirname(path), "meta.json"))).cwd) ?? findWorkspaceInContext(messages),
    isSubagent: !!findSibling(asText(asObject(meta.subagentInfo).parentAgentId)),
  };
}

/** Commits reach the -wal file first. */
export function readModifiedTime(path: string): number {
  return Math.max(...[path, `${path}-wal`].map(statIfPresent).map((stats) => (stats?.size ? stats.mtimeMs : 0)));
}

/** JSON in hexadecimal. A chat that has only just been opened has none. */
function readMeta(database: ForeignDatabase): JsonObject {
  const text = database.get<{ text: string }>("SELECT CAST(value AS TEXT) text FROM meta WHERE key = '0'")?.text;
  if (!text) return {};
  const meta = parseJson(text.startsWith("{") ? text : Buffer.from(text, "hex").toString());
  if (!isObject(meta)) throw new Error("its description of the chat is in an unknown format");
  return meta;
}

function readMessages(database: ForeignDatabase, meta: JsonObject): (JsonObject | undefined)[] {
  const readBlob = (id: string) => {
    const row = database.get<{ data: Uint8Array | null }>("SELECT CAST(data AS BLOB) data FROM blobs WHERE id = ?", id);
    return row && Buffer.from(row.data ?? []);
  };
  const rootId = asText(meta.latestRootBlobId);
  if (rootId === undefined) return [];
  const root = readBlob(rootId);
  if (!root) throw new Error("its list of messages is missing");
  return parseMessageIds(root).map((id) => {
    const message = parseJson(readBlob(id)?.toString() ?? "");
    return isObject(message) ? message : undefined;
  });
}

function parseMessageIds(root: Buffer): string[] {
  const unknownFormat = () => new Error("its list of messages is in an unknown format");
  const ids: string[] = [];
  let offset = 0;
  function readVarint(): number {
    let value = 0;
    for (let shift = 0; ; shift += 7) {
      const byte = root[offset++];
      if (byte === undefined || shift > 63) throw unknownFormat();
      value += (byte & 0x7f) * 2 ** shift;
      if (byte < 0x80) return value;
    }
  }
  while (offset < root.length) {
    const tag = readVarint();
    const wireType = tag % 8;
    if (wireType === 0) readVarint();
    const length = wireType === 0 ? 0 : wireType === 2 ? readVarint() : FIXED_LENGTHS[wireType];
    if (length === undefined || offset + length > root.length) throw unknownFormat();
    if (tag === MESSAGE_ID_TAG) ids.push(root.toString("hex", offset, offset + length));
    offset += length;
  }
  return ids;
}

/** The chat opens with a user message of Cursor's own, which describes the machine. */
function findWorkspaceInContext(messages: (JsonObject | undefined)[]): string | undefined {
  const context = messages.find((message) => message?.role === "user" && !cursorOptions(message).isSummary);
  const text = contentBlocks(context ?? {})
    .map((block) => asText(block.text) ?? "")
    .join("\n");
  return /^\s*<user_info>/.test(text) ? /^Workspace Path: (.+)$/m.exec(text)?.[1]?.trim() : undefined;
}
