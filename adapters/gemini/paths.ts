import { basename, dirname, join } from "node:path";
import { asText } from "../../src/core/json.ts";
import { readText, statIfPresent } from "../../src/files/text.ts";
import { listFiles } from "../../src/files/walk.ts";
import { readRecordAt } from "../shared/log/entries.ts";

/**
 * The chat log that a log belongs to. For a subagent's, at `chats/<parent's session>/<id>.jsonl`, that is its parent's
 * if it still exists. Otherwise it is the log itself.
 */
export function findMainChat(path: string): string {
  if (readRecordAt(path, 0).kind !== "subagent") return path;
  const session = basename(dirname(path));
  const logs = listFiles(dirname(dirname(path)), `-${session.slice(0, 8)}.jsonl`);
  // Resuming a session briefly leaves a second, nearly empty log with the same id.
  const size = (log: string) => statIfPresent(log)?.size ?? 0;
  const [largest] = logs.filter((log) => readRecordAt(log, 0).sessionId === session).sort((a, b) => size(b) - size(a));
  return largest ?? path;
}

/** The folder with the logs of this chat's subagents. Nested subagents' logs are in the same folder. */
export function findSubagentFolder(path: string): string {
  const { kind, sessionId } = readRecordAt(path, 0);
  return kind === "subagent" ? dirname(path) : join(dirname(path), basename(asText(sessionId) ?? ""));
}

/** The log has only a hash of the project's folder. The path is in a file beside `chats`. */
export function readProjectRoot(path: string): string | undefined {
  return asText(readText(join(dirname(dirname(path)), ".project_root"))?.trim());
}
