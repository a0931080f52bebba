import { join } from "node:path";
import { asText, type JsonObject } from "../../src/core/json.ts";
import type { Identification } from "../api.ts";
import { jsonlSources } from "../shared/jsonl-sources.ts";
import { configFolder } from "./paths.ts";
import { BOOKKEEPING } from "./records/records.ts";
import { isSubagentFile } from "./subagents/subagent-file.ts";

const TRANSCRIPT_PATH = /[/\\]projects[/\\][^/\\]+[/\\][^/\\]+\.jsonl$/;

/** Other agents copy Claude Code's fields, so only the place of the transcript is proof. */
export function identify(payload: JsonObject): Identification {
  const event = asText(payload.hook_event_name);
  if (typeof payload.transcript_path !== "string" || (event !== undefined && !/^[A-Z]/.test(event))) return "no";
  return TRANSCRIPT_PATH.test(payload.transcript_path) ? "certain" : "possible";
}

export const sources = jsonlSources({
  locations: (variables) => [variables.CLAUDE_PROJECTS_DIR || join(configFolder(variables), "projects")],
  namedTranscript: (variables) => variables.CLAUDE_TRANSCRIPT_PATH || undefined,
  isOwnRecord,
  findSource(path) {
    const session = /^(.*)[/\\]subagents[/\\]/s.exec(path)?.[1];
    if (session === undefined || !/[/\\]subagents[/\\](workflows[/\\][^/\\]+[/\\])?[^/\\]+$/.test(path)) return path;
    return isSubagentFile(path) ? `${session}.jsonl` : undefined;
  },
  complete: true,
});

function isOwnRecord({ type, message, uuid, sessionId }: JsonObject): boolean {
  if (typeof type !== "string") return false;
  if (type === "user" || type === "assistant") return message !== undefined;
  return BOOKKEEPING.has(type) || type === "queue-operation" || (uuid !== undefined && sessionId !== undefined);
}
