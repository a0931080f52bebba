import { join } from "node:path";
import { asText } from "../../src/core/json.ts";
import { readText } from "../../src/files/text.ts";
import type { HookEvent, Route } from "../api.ts";
import type { HookHint, Transcript } from "../shared/log/format.ts";
import { countHandlers } from "../shared/log/stop-hooks.ts";
import { codexFolderAbove, findRootRollout } from "./paths.ts";

export function route({ payload }: HookEvent): Route | undefined {
  const path = asText(payload.transcript_path);
  return path === undefined ? undefined : { source: findRootRollout(path), session: asText(payload.session_id) };
}

/** Codex writes `turn_aborted` and a subagent's `task_complete` once their hooks have returned. */
export function parseHook({ name, payload }: HookEvent, log: Transcript): HookHint | undefined {
  const turn = asText(payload.turn_id);
  if (name === "SubagentStop") return { kind: "expect", recordFollows: true };
  if (payload.agent_id) return undefined;
  if (name === "Stop") return { kind: "stop", turn, stopHandlers: countStopHandlers(log.path, asText(payload.cwd)) };
  if (name === "Interrupt") return { kind: "interrupt", turn, recordFollows: true };
  return name === "SessionEnd" ? { kind: "end", reason: asText(payload.reason) } : undefined;
}

function countStopHandlers(rollout: string, cwd: string | undefined): number {
  const folders = [...new Set([codexFolderAbove(rollout), ...(cwd ? [join(cwd, ".codex")] : [])])];
  const inToml = folders.filter((folder) => readText(join(folder, "config.toml"))?.includes("[[hooks.Stop"));
  const files = folders.map((folder) => join(folder, "hooks.json"));
  return inToml.length + countHandlers(files, ["Stop"]);
}
