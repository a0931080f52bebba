import { dirname, join } from "node:path";
import { asText } from "../../src/core/json.ts";
import { listFiles } from "../../src/files/walk.ts";
import type { Adapter, HookEvent } from "../api.ts";
import { jsonHooksFile } from "../shared/hooks-file/index.ts";
import { followLog } from "../shared/log/follow.ts";
import type { HookHint, Transcript } from "../shared/log/format.ts";
import { countHandlers } from "../shared/log/stop-hooks.ts";
import { hooksFormat, setup } from "./setup.ts";
import { identify, route, sources } from "./sources.ts";
import { openSession } from "./turns.ts";

export const copilot: Adapter = {
  id: "copilot",
  label: "Copilot CLI",
  sessionVariable: "COPILOT_AGENT_SESSION_ID",
  setup,
  integration: jsonHooksFile(hooksFormat),
  identify,
  route,
  read: (request) => followLog(request, { open: openSession, parseHook, lags: true }),
  demo: async (now, folder) => (await import("./demo.ts")).demoConversation(now, folder),
  sources,
};

/**
 * Goes by the payload's fields, because Copilot's own payloads do not name their event.
 * `session.error` and `subagent.completed` are written once the hooks before them have returned.
 */
function parseHook({ payload }: HookEvent, log: Transcript): HookHint | undefined {
  const stops = "stopReason" in payload || "stop_reason" in payload;
  if (payload.agentId ?? payload.agent_id) return stops ? { kind: "expect", recordFollows: true } : undefined;
  if (stops) return { kind: "stop", stopHandlers: stopHandlers(log.path, asText(payload.cwd)) };
  // Background subagents outlive this one, and the log tells when the session has really ended.
  if (payload.reason === "complete") return { kind: "expect" };
  if ("reason" in payload) return { kind: "end", reason: asText(payload.reason) };
  return "recoverable" in payload ? { kind: "expect", recordFollows: true } : undefined;
}

function stopHandlers(log: string, cwd: string | undefined): number {
  const folder = dirname(dirname(dirname(log)));
  const user = [join(folder, "settings.json"), ...listFiles(join(folder, "hooks"), ".json")];
  const claude = ["settings.json", "settings.local.json"].map((name) => join(cwd ?? "", ".claude", name));
  const project = cwd ? [...claude, ...listFiles(join(cwd, ".github", "hooks"), ".json")] : [];
  return countHandlers([...user, ...project], ["agentStop", "Stop"]);
}
