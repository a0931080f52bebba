import { join } from "node:path";
import { asArray, asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import { readJson } from "../../../src/files/text.ts";
import type { ChatTurn } from "../history/chat-turn.ts";
import { comparablePath, listNames, nativePath } from "../paths.ts";
import { parseFilePath, parseIfJsonObject } from "../tools.ts";

interface Evidence {
  composer: JsonObject;
  /** The user's bubbles. */
  prompts: JsonObject[];
  turns: ChatTurn[];
  /** What Cursor sent along with a prompt. */
  readContext(prompt: JsonObject): unknown;
}

let cachedFolders: { storage: string; names: string; folders: string[] } | undefined;

/**
 * The folder that a chat worked in, so that its `.cai.env` applies. Each release of Cursor records it somewhere else.
 * The last resort is the folder that Cursor has had open and that holds a file which the chat touched.
 */
export function findIdeWorkspace(
  database: string,
  { composer, prompts, turns, readContext }: Evidence,
): string | undefined {
  const storage = join(database, "../../workspaceStorage");
  const { uri, id } = asObject(composer.workspaceIdentifier);
  const [first = {}] = prompts;
  return (
    parseUri(uri) ??
    (typeof id === "string" && /^\w+$/.test(id) ? readWorkspaceFolder(storage, id) : undefined) ??
    parseUri({ path: asObject(asArray(composer.trackedGitRepos)[0]).repoPath }) ??
    listRoots(prompts)[0] ??
    parseProjectRoot(readContext(first)) ??
    findEnclosingFolder(storage, composer, turns)
  );
}

export function listRoots(prompts: JsonObject[]): string[] {
  return [
    ...new Set(prompts.flatMap(({ workspaceUris }) => asArray(workspaceUris).flatMap((uri) => parseUri(uri) ?? []))),
  ];
}

function parseProjectRoot(context: unknown): string | undefined {
  const layout = asObject(parseIfJsonObject(asArray(asObject(context).projectLayouts)[0]));
  const root = asText(asObject(asObject(layout.listDirV2Result).directoryTreeRoot).absPath);
  return root && nativePath(root);
}

function findEnclosingFolder(storage: string, composer: JsonObject, turns: ChatTurn[]): string | undefined {
  const touched = turns.flatMap(({ calls }) =>
    calls.map(({ input }) => parseFilePath(input) ?? asText(asObject(input).cwd)),
  );
  const attached = asArray(asObject(composer.context).fileSelections).map((file) => parseUri(asObject(file).uri));
  const paths = [...touched, ...attached].flatMap((path) => (path ? `${comparablePath(path)}/` : []));
  const folders = paths.length > 0 ? listWorkspaceFolders(storage) : [];
  for (const path of paths) {
    const folder = folders.find((each) => path.startsWith(`${comparablePath(each)}/`));
    if (folder) return folder;
  }
  return undefined;
}

/** The folders that the IDE has had open, the deepest first. */
function listWorkspaceFolders(storage: string): string[] {
  const ids = listNames(storage);
  const names = ids.join();
  if (cachedFolders?.storage !== storage || cachedFolders.names !== names) {
    const folders = ids.flatMap((id) => readWorkspaceFolder(storage, id) ?? []).sort((a, b) => b.length - a.length);
    cachedFolders = { storage, names, folders };
  }
  return cachedFolders.folders;
}

function readWorkspaceFolder(storage: string, id: string): string | undefined {
  try {
    return parseUri(asObject(readJson(join(storage, id, "workspace.json"))).folder);
  } catch {
    return undefined;
  }
}

/** The path in a URI, which is a string or an object with its parts. */
function parseUri(uri: unknown): string | undefined {
  const { fsPath, path } = asObject(uri);
  try {
    const given =
      typeof uri === "string" ? decodeURIComponent(uri.replace(/^[\w+-]+:\/\/[^/]*/, "")) : (fsPath ?? path);
    return typeof given === "string" && given !== "" ? nativePath(given) : undefined;
  } catch {
    return undefined;
  }
}
