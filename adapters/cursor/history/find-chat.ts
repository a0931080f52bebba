import { existsSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../../src/core/errors.ts";
import type { ReadRequest, Variables } from "../../api.ts";
import { CLI_FILE, cliFolders, findHomeOf, ideDatabases } from "../databases/locations.ts";
import { type ChatLocation, readDatabaseChat } from "../databases/sources.ts";
import { listNames } from "../paths.ts";
import { cursorFolder } from "../setup.ts";
import { findTranscript, listChats } from "../transcripts/files.ts";
import type { ChatReadOptions, DatabaseChat } from "./chat-turn.ts";

/** Finds the other copies of a chat, by its id. */

/** How long listings and failures are remembered, so that an import does not repeat them for each chat. */
const REMEMBER_MS = 5000;

interface Memory {
  until: number;
  chatsByFolder: Map<string, Map<string, string>>;
  unreadable: Set<string>;
}

type Request = Pick<ReadRequest, "variables" | "diagnostics" | "source">;

const memories = new WeakMap<Variables, Memory>();

/** The chat in the CLI's or the IDE's database. One that cannot be read is reported, and counts as not having it. */
export function findDatabaseChat(request: Request, chat: string, options: ChatReadOptions): DatabaseChat | undefined {
  const { unreadable } = recall(request.variables);
  for (const location of listLocations(request, chat).filter(({ path }) => !unreadable.has(path))) {
    try {
      const found = readDatabaseChat(location, options);
      if (found) return found;
    } catch (error) {
      unreadable.add(location.path);
      request.diagnostics.skipped(`the details in a database that cannot be read (${messageOf(error)})`, location.path);
    }
  }
  return undefined;
}

export function findChatTranscript(request: Request, chat: string): string | undefined {
  const folder = listAllChats(request)
    .find((chats) => chats.has(chat))
    ?.get(chat);
  return folder && findTranscript(folder, chat);
}

export function listTranscripts(request: Request): string[] {
  const chats = listAllChats(request).flatMap((each) => [...each]);
  return [...new Set(chats.flatMap(([chat, folder]) => findTranscript(folder, chat) ?? []))];
}

function listLocations(request: Request, chat: string): ChatLocation[] {
  const homes = listHomes(request);
  const workspaces = /^[\w.-]+$/.test(chat) ? [...new Set(homes.flatMap(cliFolders))] : [];
  const cli = workspaces.flatMap((folder) => listNames(folder).map((hash) => join(folder, hash, chat, CLI_FILE)));
  const locations = (kind: ChatLocation["kind"], paths: string[]) =>
    paths.filter(existsSync).map((path) => ({ kind, path, chat }));
  return [...locations("cli", cli), ...locations("ide", [...new Set(homes.flatMap(ideDatabases))])];
}

function listAllChats(request: Request): Map<string, string>[] {
  const { chatsByFolder } = recall(request.variables);
  return listHomes(request).map((home) => {
    const projects = join(cursorFolder(home), "projects");
    const chats = chatsByFolder.get(projects) ?? listChats(projects);
    chatsByFolder.set(projects, chats);
    return chats;
  });
}

/** The home folder that the source lies in, and then the user's own. */
function listHomes({ source, variables }: Request): Variables[] {
  const home = findHomeOf(source);
  return home === undefined || home === variables.HOME ? [variables] : [{ HOME: home, USERPROFILE: home }, variables];
}

function recall(variables: Variables): Memory {
  const known = memories.get(variables);
  if (known && Date.now() < known.until) return known;
  const memory = { until: Date.now() + REMEMBER_MS, chatsByFolder: new Map(), unreadable: new Set<string>() };
  memories.set(variables, memory);
  return memory;
}
