import { join } from "node:path";
import type { JsonObject } from "../../src/core/json.ts";
import type { History } from "../api.ts";
import { configFolder } from "./paths.ts";
import { BOOKKEEPING } from "./records/records.ts";
import { isAgentFile } from "./subagents/subagent-file.ts";

export const history: History = {
  folders: (variables) => [variables.CLAUDE_PROJECTS_DIR || join(configFolder(variables), "projects")],
  namedTranscript: (variables) => variables.CLAUDE_TRANSCRIPT_PATH || undefined,
  wrote: (_path, records) => records.some(isOwnRecord),
  sourceOf(path) {
    const session = /^(.*)[/\\]subagents[/\\]/s.exec(path)?.[1];
    if (session === undefined || !/[/\\]subagents[/\\](workflows[/\\][^/\\]+[/\\])?[^/\\]+$/.test(path)) return path;
    return isAgentFile(path) ? `${session}.jsonl` : undefined;
  },
  complete: true,
};

function isOwnRecord({ type, message, uuid, sessionId }: JsonObject): boolean {
  if (typeof type !== "string") return false;
  if (type === "user" || type === "assistant") return message !== undefined;
  return BOOKKEEPING.has(type) || type === "queue-operation" || (uuid !== undefined && sessionId !== undefined);
}
