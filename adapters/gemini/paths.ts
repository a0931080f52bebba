import { basename, dirname, join } from "node:path";
import { asText } from "../../src/core/json.ts";
import { readText, statIfPresent } from "../../src/files/text.ts";
import { listFiles } from "../../src/files/walk.ts";
import { readRecordAt } from "../shared/log/begin-turn.ts";

/** A subagent's log is `chats/<parent's session>/<id>.jsonl`. It stands for itself only if its parent's is gone. */
export function findMainChat(path: string): string {
  if (readRecordAt(path, 0).kind !== "subagent") return path;
  const session = basename(dirname(path));
  const logs = listFiles(dirname(dirname(path)), `-${session.slice(0, 8)}.jsonl`);
  // Resuming leaves a stub with the same id for a while.
  const size = (log: string) => statIfPresent(log)?.size ?? 0;
  const [largest] = logs.filter((log) => readRecordAt(log, 0).sessionId === session).sort((a, b) => size(b) - size(a));
  return largest ?? path;
}

/** Where the logs of a chat's subagents are. Those of a subagent's own lie beside it. */
export function subagentFolderOf(path: string): string {
  const { kind, sessionId } = readRecordAt(path, 0);
  return kind === "subagent" ? dirname(path) : join(dirname(path), basename(asText(sessionId) ?? ""));
}

/** The log has only a hash of the project's folder. The name is in a file above `chats`. */
export function projectRootOf(path: string): string | undefined {
  return asText(readText(join(dirname(dirname(path)), ".project_root"))?.trim());
}
