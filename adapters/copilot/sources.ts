import { basename, dirname, join } from "node:path";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { statIfPresent } from "../../src/files/text.ts";
import type { HookEvent, Identification, Route, Sources, Variables } from "../api.ts";
import { jsonlSources } from "../shared/jsonl-sources.ts";
import { countUsageRows } from "./session-store.ts";
import { setup } from "./setup.ts";

const LOG_NAME = "events.jsonl";
const LOG_PATH = /[/\\]events\.jsonl$/;

/** Most of Copilot's payloads name no log. They have only a session and a time, which any agent might send. */
export function identify(payload: JsonObject): Identification {
  const path = readLogPath(payload);
  if (path) return LOG_PATH.test(path) ? "certain" : "no";
  const hasSession = typeof (payload.sessionId ?? payload.session_id) === "string";
  return hasSession && payload.timestamp !== undefined && !("transcript_path" in payload) ? "possible" : "no";
}

export function route({ payload }: HookEvent, variables: Variables): Route | undefined {
  const path = readLogPath(payload);
  if (path && LOG_PATH.test(path)) return { source: path, session: basename(dirname(path)) };
  const session = asText(payload.sessionId ?? payload.session_id);
  // A subagent's hooks give the subagent's id as the session, and there is no log under that id.
  if (!session || session === (payload.agentId ?? payload.agent_id)) return undefined;
  return { source: join(sessionsFolder(variables), basename(session), LOG_NAME), session };
}

const logs = jsonlSources({
  locations: (variables) => [sessionsFolder(variables)],
  isOwnRecord: ({ type, data }) => type === "session.start" && "sessionId" in asObject(data),
  findSource: (path) => path,
  complete: true,
});

export const sources: Sources = {
  ...logs,
  /** A session's token counts can reach the database after its log has stopped changing. */
  discover(path) {
    const rows = countUsageRows(path, basename(dirname(path)));
    const stats = rows > 0 ? statIfPresent(path) : undefined;
    return [{ source: path, stamp: stats && `${stats.size}@${stats.mtimeMs}+${rows}` }];
  },
};

function sessionsFolder(variables: Variables): string {
  return join(setup.folder(variables), "session-state");
}

function readLogPath(payload: JsonObject): string | undefined {
  return asText(payload.transcriptPath ?? payload.transcript_path);
}
