import { basename, dirname, join } from "node:path";
import { asText } from "../../src/core/json.ts";
import { readText, statIfPresent } from "../../src/files/text.ts";
import { listFiles } from "../../src/files/walk.ts";
import { isDocument, readHeader } from "./document.ts";

/**
 * The chat log that a log belongs to. For a subagent's, at `chats/<parent's session>/<id>.jsonl`, that is its parent's
 * if it still exists. Otherwise it is the log itself.
 */
export function findMainChat(path: string): string {
  if (isInChatsFolder(path) || readHeader(path).kind !== "subagent") return preferResumed(path);
  const session = basename(dirname(path));
  const logs = listChats(dirname(dirname(path))).filter((log) => log.includes(`-${session.slice(0, 8)}.json`));
  // Resuming a session briefly leaves a second, nearly empty log with the same id.
  const size = (log: string) => statIfPresent(log)?.size ?? 0;
  const [largest] = logs.filter((log) => readHeader(log).sessionId === session).sort((a, b) => size(b) - size(a));
  return largest ?? path;
}

/** Whether the log is directly in `chats`, and not in a folder of one session's subagents. */
export function isInChatsFolder(path: string): boolean {
  return basename(dirname(path)) === "chats";
}

export function listChats(folder: string): string[] {
  return listFiles(folder, (path) => /\.jsonl?$/.test(path) && path === preferResumed(path));
}

/** The folder with the logs of this chat's subagents. Nested subagents' logs are in the same folder. */
export function findSubagentFolder(path: string): string {
  const { kind, sessionId } = readHeader(path);
  if (kind === "subagent" && !isInChatsFolder(path)) return dirname(path);
  return join(dirname(path), basename(asText(sessionId) ?? "unknown"));
}

/** The log has only a hash of the project's folder. The path is in a file beside `chats`. */
export function readProjectRoot(path: string): string | undefined {
  return asText(readText(join(dirname(dirname(path)), ".project_root"))?.trim());
}

/** Resuming a `.json` chat copies it, with its ids, to a `.jsonl` file of the same name, and goes on there. */
function preferResumed(path: string): string {
  return isDocument(path) && statIfPresent(`${path}l`)?.size ? `${path}l` : path;
}
