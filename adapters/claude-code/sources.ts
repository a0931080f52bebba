import { join } from "node:path";
import { asText, type JsonObject } from "../../src/core/json.ts";
import type { Identification, Sources } from "../api.ts";
import { jsonlSources } from "../shared/jsonl-sources.ts";
import { configFolder, coworkFolder } from "./paths.ts";
import { BOOKKEEPING } from "./records/records.ts";
import { isSubagentFile } from "./subagents/subagent-file.ts";

const TRANSCRIPT_PATH = /[/\\]projects[/\\][^/\\]+[/\\][^/\\]+\.jsonl$/;
const WORKFLOW_JOURNAL = /[/\\]subagents[/\\]workflows[/\\][^/\\]+[/\\]journal\.jsonl$/;
const IN_COWORK = /[/\\]local-agent-mode-sessions[/\\]/;
const IN_PROJECTS = /[/\\]\.claude[/\\]projects[/\\]/;

/** Other agents copy Claude Code's fields, so only the place of the transcript is proof. */
export function identify(payload: JsonObject): Identification {
  const event = asText(payload.hook_event_name);
  if (typeof payload.transcript_path !== "string" || (event !== undefined && !/^[A-Z]/.test(event))) return "no";
  return TRANSCRIPT_PATH.test(payload.transcript_path) ? "certain" : "possible";
}

const transcripts = jsonlSources({
  locations: (variables) =>
    variables.CLAUDE_PROJECTS_DIR
      ? [variables.CLAUDE_PROJECTS_DIR]
      : [join(configFolder(variables), "projects"), coworkFolder(variables)],
  namedTranscript: (variables) => variables.CLAUDE_TRANSCRIPT_PATH || undefined,
  isOwnRecord,
  findSource(path) {
    if (isSideFile(path)) return undefined;
    const session = /^(.*)[/\\]subagents[/\\]/s.exec(path)?.[1];
    if (session === undefined || !/[/\\]subagents[/\\](workflows[/\\][^/\\]+[/\\])?[^/\\]+$/.test(path)) return path;
    return isSubagentFile(path) ? `${session}.jsonl` : undefined;
  },
  complete: true,
});

export const sources: Sources = {
  ...transcripts,
  matchesName: (path) => transcripts.matchesName(path) && !isSideFile(path),
  ownsTranscript: (file) => WORKFLOW_JOURNAL.test(file.path) || transcripts.ownsTranscript(file),
};

/** Files beside the transcripts that hold nothing more. Cowork's `audit.jsonl` repeats every message and its usage. */
function isSideFile(path: string): boolean {
  return WORKFLOW_JOURNAL.test(path) || (IN_COWORK.test(path) && !IN_PROJECTS.test(path));
}

function isOwnRecord({ type, message, uuid, sessionId }: JsonObject): boolean {
  if (typeof type !== "string") return false;
  if (type === "user" || type === "assistant") return message !== undefined;
  return BOOKKEEPING.has(type) || type === "queue-operation" || (uuid !== undefined && sessionId !== undefined);
}
