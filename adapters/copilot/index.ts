import { basename, dirname, join } from "node:path";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { listFiles } from "../../src/files/walk.ts";
import type { Adapter, HookEvent } from "../api.ts";
import { followLog } from "../shared/log/follow.ts";
import type { HookHint, Transcript } from "../shared/log/format.ts";
import { countHandlers, stopWaitMs } from "../shared/log/stop-hooks.ts";
import { setup } from "./setup.ts";
import { SessionParser } from "./turns.ts";

const LOG_NAME = "events.jsonl";
const LOG_PATH = /[/\\]events\.jsonl$/;
/** `session.error` and `subagent.completed` are written once the hooks before them have returned. */
const RECORD_WAIT_MS = 3000;

export const copilot: Adapter = {
  id: "copilot",
  label: "Copilot CLI",
  sessionVariable: "COPILOT_AGENT_SESSION_ID",
  setup,
  sent,
  route({ payload }, variables) {
    const named = pathIn(payload);
    if (named && LOG_PATH.test(named)) return { source: named, session: basename(dirname(named)) };
    const session = asText(payload.sessionId ?? payload.session_id);
    // A subagent reports under an id of its own, which has no log.
    if (!session || session === (payload.agentId ?? payload.agent_id)) return undefined;
    return { source: join(setup.folder(variables), "session-state", basename(session), LOG_NAME), session };
  },
  read: (request) => followLog(request, { open: (log) => new SessionParser(log), signal, lags: true }),
  demo: async (now, folder) => (await import("./demo.ts")).demoConversation(now, folder),
  history: {
    folders: (variables) => [join(setup.folder(variables), "session-state")],
    wrote: (_path, records) =>
      records.some(({ type, data }) => type === "session.start" && "sessionId" in asObject(data)),
    sourceOf: (path) => path,
    complete: true,
  },
};

/** To a Claude Code hook Copilot sends Claude Code's fields, but adds a time and mostly leaves out the transcript. */
function sent(payload: JsonObject): boolean {
  const path = pathIn(payload);
  if (path) return LOG_PATH.test(path);
  const hasSession = typeof (payload.sessionId ?? payload.session_id) === "string";
  return hasSession && payload.timestamp !== undefined && !("transcript_path" in payload);
}

function pathIn(payload: JsonObject): string | undefined {
  return asText(payload.transcriptPath ?? payload.transcript_path);
}

/** Goes by the payload's fields, because Copilot's own payloads do not name their event. */
function signal({ payload }: HookEvent, log: Transcript): HookHint | undefined {
  const stops = "stopReason" in payload || "stop_reason" in payload;
  if (payload.agentId ?? payload.agent_id) return stops ? { kind: "expect", waitMs: RECORD_WAIT_MS } : undefined;
  if (stops) return { kind: "stop", waitMs: stopWaitMs(stopHandlers(log.path, asText(payload.cwd))) };
  // Background subagents outlive this one, and the log tells when the session has really ended.
  if (payload.reason === "complete") return { kind: "expect" };
  if ("reason" in payload) return { kind: "end", reason: asText(payload.reason) };
  return "recoverable" in payload ? { kind: "expect", waitMs: RECORD_WAIT_MS } : undefined;
}

function stopHandlers(log: string, cwd: string | undefined): number {
  const folder = dirname(dirname(dirname(log)));
  const user = [join(folder, "settings.json"), ...listFiles(join(folder, "hooks"), ".json")];
  const claude = ["settings.json", "settings.local.json"].map((name) => join(cwd ?? "", ".claude", name));
  const project = cwd ? [...claude, ...listFiles(join(cwd, ".github", "hooks"), ".json")] : [];
  return countHandlers([...user, ...project], ["agentStop", "Stop"]);
}
