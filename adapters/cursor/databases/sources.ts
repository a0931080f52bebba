import { basename, dirname, resolve } from "node:path";
import { databaseStamp, readForeignDatabase } from "../../../src/files/foreign-database.ts";
import type { DiscoveredSource } from "../../api.ts";
import type { ChatReadOptions, DatabaseChat } from "../history/chat-turn.ts";
import { readCliChat, readModifiedTime } from "./cli.ts";
import { listIdeChats, readIdeChat } from "./ide.ts";
import { CLI_FILE, hasDatabaseName } from "./locations.ts";

/** One chat in a database. As a source it is spelled `<path>#ide:<chat>` or `<path>#cli:<chat>`. */
export interface ChatLocation {
  kind: "ide" | "cli";
  path: string;
  chat: string;
}

/** An import asks twice about each file, and listing the IDE's chats reads a row for each. */
let lastListing: { path: string; stamp: string; sources: DiscoveredSource[] } | undefined;

export function detectDatabase(path: string): ChatLocation["kind"] | undefined {
  return readForeignDatabase(path, (database) => {
    if (database.hasTable("cursorDiskKV")) return "ide";
    return database.hasTable("blobs") && database.hasTable("meta") ? "cli" : undefined;
  });
}

export function discoverChats(file: string): DiscoveredSource[] {
  const path = resolve(file);
  const stamp = databaseStamp(path);
  // The CLI has a file for each chat, so an unchanged one need not be opened.
  if ((hasDatabaseName(path) && basename(path) === CLI_FILE) || detectDatabase(path) === "cli") {
    return [{ source: `${path}#cli:${basename(dirname(path))}`, stamp, modifiedAt: readModifiedTime(path) }];
  }
  if (lastListing?.path !== path || lastListing.stamp !== stamp) {
    const sources = listIdeChats(path).map(({ chat, ...fields }) => ({ source: `${path}#ide:${chat}`, ...fields }));
    lastListing = { path, stamp, sources };
  }
  return lastListing.sources;
}

export function parseDatabaseSource(source: string): ChatLocation | undefined {
  const [, path, kind, chat] = /^(.+)#(ide|cli):([^/\\]+)$/s.exec(source) ?? [];
  return path && chat ? { kind: kind === "ide" ? "ide" : "cli", path, chat } : undefined;
}

/** Undefined if the database has no such chat. Throws if it cannot be read. */
export function readDatabaseChat(location: ChatLocation, options: ChatReadOptions = {}): DatabaseChat | undefined {
  return location.kind === "ide"
    ? readIdeChat(location.path, location.chat, options)
    : readCliChat(location.path, options);
}
