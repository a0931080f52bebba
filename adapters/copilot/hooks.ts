import { dirname, join } from "node:path";
import { asText } from "../../src/core/json.ts";
import { listFiles } from "../../src/files/walk.ts";
import type { HookEvent } from "../api.ts";
import type { HookHint, Transcript } from "../shared/log/format.ts";
import { countHandlers } from "../shared/log/stop-hooks.ts";

/**
 * Uses the payload's fields, because Copilot's own payloads do not name their event.
 * `session.error` and `subagent.completed` are written once the hooks before them have returned.
 */
export function parseHook({ payload }: HookEvent, log: Transcript): HookHint | undefined {
  const isStop = "stopReason" in payload || "stop_reason" in payload;
  if (payload.agentId ?? payload.agent_id) return isStop ? { kind: "expect", recordFollows: true } : undefined;
  if (isStop) return { kind: "stop", stopHandlers: countStopHandlers(log.path, asText(payload.cwd)) };
  // Background subagents can outlive this `sessionEnd`, and the log tells when the session has really ended.
  if (payload.reason === "complete") return { kind: "expect" };
  if ("reason" in payload) return { kind: "end", reason: asText(payload.reason) };
  return "recoverable" in payload ? { kind: "expect", recordFollows: true } : undefined;
}

function countStopHandlers(log: string, cwd: string | undefined): number {
  const folder = dirname(dirname(dirname(log)));
  const user = [join(folder, "settings.json"), ...listFiles(join(folder, "hooks"), ".json")];
  const claude = ["settings.json", "settings.local.json"].map((name) => join(cwd ?? "", ".claude", name));
  const project = cwd ? [...claude, ...listFiles(join(cwd, ".github", "hooks"), ".json")] : [];
  return countHandlers([...user, ...project], ["agentStop", "Stop"]);
}
