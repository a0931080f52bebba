import { basename, join } from "node:path";
import type { Variables } from "../../api.ts";
import { homeFolder } from "../../shared/home.ts";
import { pathSegments } from "../paths.ts";
import { cursorFolder } from "../setup.ts";

export const IDE_FILE = "state.vscdb";
export const CLI_FILE = "store.db";

/** Where the IDE keeps its chats on Linux, macOS and Windows. All are tried, since a home folder can be a copy. */
export function ideDatabases(variables: Variables): string[] {
  const home = homeFolder(variables);
  const usual = [join(home, ".config"), join(home, "Library", "Application Support"), join(home, "AppData", "Roaming")];
  const folders = new Set([variables.XDG_CONFIG_HOME, variables.APPDATA, ...usual]);
  return [...folders].flatMap((folder) => (folder ? join(folder, "Cursor", "User", "globalStorage", IDE_FILE) : []));
}

/** The folders in which the CLI keeps `<hash of the workspace>/<chat>/store.db`. */
export function cliFolders(variables: Variables): string[] {
  const { CURSOR_CONFIG_DIR, XDG_CONFIG_HOME } = variables;
  const folders = new Set([
    CURSOR_CONFIG_DIR,
    XDG_CONFIG_HOME && join(XDG_CONFIG_HOME, "cursor"),
    cursorFolder(variables),
  ]);
  return [...folders].flatMap((folder) => (folder ? join(folder, "chats") : []));
}

export function hasDatabaseName(path: string): boolean {
  return basename(path) === IDE_FILE || (basename(path) === CLI_FILE && pathSegments(path).at(-4) === "chats");
}

/** The home folder that one of Cursor's files lies in, which for a backup is not the user's own. */
export function findHomeOf(path: string): string | undefined {
  const ownFolder = /[/\\](\.cursor|(\.config|Library[/\\]Application Support|AppData[/\\]Roaming)[/\\]Cursor)[/\\]/;
  const index = path.search(ownFolder);
  return index > 0 ? path.slice(0, index) : undefined;
}
