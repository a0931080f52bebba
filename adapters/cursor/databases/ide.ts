import { asArray, asObject, asText, isObject, type JsonObject, parseJson } from "../../../src/core/json.ts";
import { parseTime } from "../../../src/core/time.ts";
import { type ForeignDatabase, readForeignDatabase } from "../../../src/files/foreign-database.ts";
import type { ChatReadOptions, ChatTurn, DatabaseChat, SubagentTurn } from "../history/chat-turn.ts";
import { readModifiedTime } from "./cli.ts";
import { addBubble, endTurn, startTurn, USER_BUBBLE } from "./ide-bubbles.ts";
import { findIdeWorkspace, listRoots } from "./ide-workspace.ts";

/**
 * The IDE's `state.vscdb`. Only `cursorDiskKV` is read, through its index: `ItemTable` holds the user's login. A chat
 * is the row `composerData:<chat>`, which lists its messages, or bubbles, each in a row `bubbleId:<chat>:<bubble>`.
 */

const CHAT_PREFIX = "composerData:";
const CHAT_KEYS = "SELECT key FROM cursorDiskKV WHERE key > 'composerData:' AND key < 'composerData;'";
/** Cursor replaces a row to change it, which gives it a new rowid. Neither that nor the length needs the value read. */
const BUBBLE_TOTALS = `SELECT count(*) count, max(rowid) newest, total(octet_length(value)) bytes FROM cursorDiskKV
  WHERE key > 'bubbleId:' || ?1 || ':' AND key < 'bubbleId:' || ?1 || ';'`;

export interface ListedChat {
  chat: string;
  stamp: string;
  bytes: number;
  modifiedAt: number | undefined;
}

interface Reader extends ChatReadOptions {
  path: string;
  database: ForeignDatabase;
}

const parentsByChat = new Map<string, string | undefined>();

/** The chats to import, without drafts and without subagents whose parent is there. */
export function listIdeChats(path: string): ListedChat[] {
  return readForeignDatabase(path, (database) => {
    const chats = listChatIds(database);
    const ids = new Set(chats);
    const subagents = new Set<string>();
    const listed = chats.flatMap((chat): ListedChat[] => {
      const composer = readValue(database, CHAT_PREFIX + chat);
      if (composer === undefined) return [];
      // A chat that is not JSON is listed, so that reading it reports it.
      if (!isObject(composer)) return [{ chat, stamp: "invalid", bytes: 0, modifiedAt: undefined }];
      for (const child of listChildIds(composer)) if (child !== chat) subagents.add(child);
      if (ids.has(parseParentId(composer) ?? "") || isSubagentId(chat)) subagents.add(chat);
      const headers = listHeaders(composer).length;
      if (headers === 0) return [];
      const totals = database.get<{ count: number; newest: number; bytes: number }>(BUBBLE_TOTALS, chat);
      const stamp = [composer.lastUpdatedAt, composer.status, headers, ...Object.values(totals ?? {})].join(":");
      return [{ chat, stamp, bytes: totals?.bytes ?? 0, modifiedAt: parseTime(composer.lastUpdatedAt) }];
    });
    return listed.filter(({ chat }) => !subagents.has(chat));
  });
}

export function readIdeChat(path: string, chat: string, options: ChatReadOptions): DatabaseChat | undefined {
  return readForeignDatabase(path, (database) => {
    const reader = { ...options, path, database };
    const composer = readObject(reader, CHAT_PREFIX + chat);
    if (!composer) return undefined;
    const { turns, prompts } = readTurns(reader, chat, composer);
    const times = [parseTime(composer.lastUpdatedAt), parseTime(composer.createdAt), turns.at(-1)?.endedAt];
    const modifiedAt = Math.max(...times.map((time) => time ?? 0)) || readModifiedTime(path);
    if (options.pick) return { turns, modifiedAt, subagents: [] };
    const readContext = ({ bubbleId }: JsonObject) => readValue(database, `messageRequestContext:${chat}:${bubbleId}`);
    return {
      turns,
      modifiedAt,
      title: asText(composer.name),
      folders: listRoots(prompts),
      cwd: findIdeWorkspace(path, { composer, prompts, turns, readContext }),
      subagents: readSubagents(reader, chat, composer, turns, new Set([chat])),
    };
  });
}

function readTurns(reader: Reader, chat: string, composer: JsonObject): { turns: ChatTurn[]; prompts: JsonObject[] } {
  const isInline = asArray(composer.fullConversationHeadersOnly).length === 0;
  const readBubble = (header: JsonObject) =>
    isInline ? header : readObject(reader, `bubbleId:${chat}:${header.bubbleId}`);
  const prompts: JsonObject[] = [];
  const replies = new Map<ChatTurn, JsonObject[]>();
  let headers: JsonObject[] | undefined;
  for (const header of listHeaders(composer)) {
    const isPrompt = header.type === USER_BUBBLE;
    if (isPrompt || !headers) {
      const prompt = isPrompt ? { ...header, ...readBubble(header) } : {};
      prompts.push(prompt);
      headers = [];
      replies.set(startTurn(prompt, replies.size === 0 ? composer.createdAt : undefined), headers);
    }
    if (!isPrompt) headers.push(header);
  }
  const all = [...replies.keys()];
  const turns = (reader.pick ? [reader.pick(all) ?? []].flat() : all).filter((turn) => {
    // One bubble at a time, because each can hold whole files that are of no use here.
    for (const header of replies.get(turn) ?? []) addBubble(turn, readBubble(header), reader.diagnostics);
    endTurn(turn, composer, turn === all.at(-1));
    return turn.prompt !== undefined || turn.messages.length + turn.calls.length + turn.thoughts.length > 0;
  });
  return { turns, prompts };
}

function readSubagents(
  reader: Reader,
  chat: string,
  composer: JsonObject,
  turns: ChatTurn[],
  seen: Set<string>,
): SubagentTurn[] {
  const launched = turns.flatMap(({ calls }) => calls.flatMap(({ child }) => child ?? []));
  const isUnlinked = launched.some((id) => readValue(reader.database, CHAT_PREFIX + id) === undefined);
  return [...launched, ...listChildIds(composer), ...(isUnlinked ? findChildrenOf(reader, chat) : [])].flatMap(
    (conversation) => {
      const child = seen.has(conversation) ? undefined : readObject(reader, CHAT_PREFIX + conversation);
      seen.add(conversation);
      if (!child) return [];
      const own = readTurns(reader, conversation, child).turns;
      const tasks = own.map((turn) => ({ path: reader.path, conversation, turn }));
      return [...tasks, ...readSubagents(reader, conversation, child, own, seen)];
    },
  );
}

/** Searches all chats for those that name this one as their parent. That link never changes, so each is read once. */
function findChildrenOf({ database }: Reader, parent: string): string[] {
  return listChatIds(database).filter((chat) => {
    if (!parentsByChat.has(chat))
      parentsByChat.set(chat, parseParentId(asObject(readValue(database, CHAT_PREFIX + chat))));
    return parentsByChat.get(chat) === parent;
  });
}

function listChatIds(database: ForeignDatabase): string[] {
  return database.all<{ key: string }>(CHAT_KEYS).map(({ key }) => key.slice(CHAT_PREFIX.length));
}

/** In old chats the bubbles themselves are in the chat's row, as `conversation`. */
function listHeaders(composer: JsonObject): JsonObject[] {
  const headers = asArray(composer.fullConversationHeadersOnly);
  return (headers.length > 0 ? headers : asArray(composer.conversation)).map(asObject);
}

/** The chats in which several models try the same prompt ("best of N") are linked too, but are no subagents. */
function listChildIds(composer: JsonObject): string[] {
  const others = composer.isBestOfNParent === true ? [] : asArray(composer.subComposerIds);
  return [...asArray(composer.subagentComposerIds), ...others].flatMap((id) => asText(id) ?? []);
}

function parseParentId(composer: JsonObject): string | undefined {
  return composer.isBestOfNSubcomposer === true ? undefined : asText(asObject(composer.subagentInfo).parentComposerId);
}

/** Cursor 2 names a subagent's chat after the call that launched it, and records no parent. */
function isSubagentId(chat: string): boolean {
  return chat.startsWith("task-");
}

/** Undefined if the row is gone, as Cursor leaves it after a deletion, or is not valid, which is reported. */
function readObject({ database, diagnostics, path }: Reader, key: string): JsonObject | undefined {
  const value = readValue(database, key);
  if (isObject(value)) return value;
  if (value !== undefined) diagnostics?.skipped("a row that is not a JSON object", `${path}, ${key}`);
  return undefined;
}

/** The row's JSON, its text if it is not JSON, or undefined if there is none. */
function readValue(database: ForeignDatabase, key: string): unknown {
  const sql = "SELECT CAST(value AS TEXT) text FROM cursorDiskKV WHERE key = ?";
  const text = asText(database.get<{ text: string | null }>(sql, key)?.text);
  return text === undefined || text === "null" ? undefined : (parseJson(text) ?? text);
}
