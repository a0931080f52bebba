import { createHash } from "node:crypto";
import { mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import type { JsonObject } from "../../../src/core/json.ts";
import type { Sandbox } from "../../support/sandbox.ts";
import { START } from "./chat.ts";

export const IDE_DATABASE = ".config/Cursor/User/globalStorage/state.vscdb";

const literal = (value: string | Buffer) =>
  typeof value === "string" ? `'${value.replaceAll("'", "''")}'` : `x'${value.toString("hex")}'`;

/** Runs SQL without prepared statements, so that closing the database really closes it. */
export function runSql(path: string, sql: string): string {
  mkdirSync(dirname(path), { recursive: true });
  const database = new DatabaseSync(path);
  database.exec(`PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL; ${sql}`);
  database.close();
  return path;
}

export const typed = (text: string, fields: JsonObject = {}) => ({ type: 1, text, ...fields });
export const replied = (text: string, fields: JsonObject = {}) => ({ type: 2, text, ...fields });
export const thought = (text: string) => replied("", { thinking: { text }, thinkingDurationMs: 500 });

export function called(name: string, input: unknown, result?: unknown, fields: JsonObject = {}) {
  const data = { name, status: "completed", rawArgs: JSON.stringify(input), result: JSON.stringify(result) };
  return replied("", { toolFormerData: { toolCallId: `call-${name}`, ...data, ...fields } });
}

/** Writes a chat whose bubbles are a second apart. A null stands for a bubble that Cursor has deleted. */
export function writeIdeChat(
  box: Sandbox,
  chat: string,
  bubbles: (JsonObject | null)[],
  fields: JsonObject = {},
  file = IDE_DATABASE,
): string {
  const start = START + 20_000;
  const composer = {
    status: "completed",
    createdAt: start,
    lastUpdatedAt: start + bubbles.length * 1000,
    modelConfig: { modelName: "gpt-5.5-high" },
    fullConversationHeadersOnly: bubbles.map((bubble, index) => ({ bubbleId: `b${index}`, type: bubble?.type ?? 2 })),
    ...fields,
  };
  const rows = bubbles.map((bubble, index) => {
    const value = bubble && JSON.stringify({ createdAt: new Date(start + index * 1000).toISOString(), ...bubble });
    return `('bubbleId:${chat}:b${index}', ${value ? literal(Buffer.from(value)) : "NULL"})`;
  });
  const table = "CREATE TABLE IF NOT EXISTS cursorDiskKV (key TEXT UNIQUE ON CONFLICT REPLACE, value BLOB)";
  const values = [`('composerData:${chat}', ${literal(JSON.stringify(composer))})`, ...rows];
  return runSql(join(box.home, file), `${table}; INSERT INTO cursorDiskKV VALUES ${values}`);
}

export const user = (text: string) => ({ role: "user", content: [{ type: "text", text }] });
export const assistant = (text: string) => ({ role: "assistant", content: [{ type: "text", text }] });

/** A call and its result. `output` is the structured copy, such as `{ success: {} }`. */
export function exchange(toolName: string, args: unknown, result: string, output?: JsonObject): JsonObject[] {
  const toolCallId = `call-${result}`;
  const providerOptions = output && { cursor: { highLevelToolCallResult: { output, isError: false } } };
  return [
    { role: "assistant", content: [{ type: "tool-call", toolCallId, toolName, args }] },
    { role: "tool", content: [{ type: "tool-result", toolCallId, toolName, result }], providerOptions },
  ];
}

export function writeCliChat(box: Sandbox, chat: string, messages: JsonObject[], fields: JsonObject = {}): string {
  const hash = (data: Buffer) => createHash("sha256").update(data).digest();
  const blobs = messages.map((message) => Buffer.from(JSON.stringify(message)));
  // A number and a longer field, which a reader must step over.
  const otherFields = Buffer.from([0x50, 0x96, 0x01, 0x42, 0x03, 0x0a, 0x20, 0x00]);
  const root = Buffer.concat([otherFields, ...blobs.flatMap((blob) => [Buffer.from([0x0a, 32]), hash(blob)])]);
  const meta = {
    latestRootBlobId: hash(root).toString("hex"),
    createdAt: START,
    lastUsedModel: "composer-2.5",
    ...fields,
  };
  const rows = [...blobs, root].map((blob) => `('${hash(blob).toString("hex")}', ${literal(blob)})`);
  return runSql(
    join(box.home, ".cursor/chats/0123abcd", chat, "store.db"),
    `CREATE TABLE IF NOT EXISTS blobs (id TEXT PRIMARY KEY, data BLOB);
     CREATE TABLE IF NOT EXISTS meta (key TEXT PRIMARY KEY, value TEXT);
     INSERT OR IGNORE INTO blobs VALUES ${rows};
     INSERT OR REPLACE INTO meta VALUES ('0', '${Buffer.from(JSON.stringify(meta)).toString("hex")}')`,
  );
}
