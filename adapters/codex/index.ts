import { join } from "node:path";
import { asText } from "../../src/core/json.ts";
import { readText } from "../../src/files/text.ts";
import type { Adapter, HookEvent } from "../api.ts";
import { jsonHooksFile } from "../shared/hooks-file/index.ts";
import { followLog } from "../shared/log/follow.ts";
import type { HookHint, Transcript } from "../shared/log/format.ts";
import { countHandlers } from "../shared/log/stop-hooks.ts";
import { codexFolderAbove, findRootRollout } from "./paths.ts";
import { hooksFormat, setup } from "./setup.ts";
import { identify, sources } from "./sources.ts";
import { openRollout } from "./turns.ts";

export const codex: Adapter = {
  id: "codex",
  label: "Codex",
  sessionVariable: "CODEX_THREAD_ID",
  setup,
  integration: jsonHooksFile(hooksFormat),
  identify,
  route({ payload }) {
    const path = asText(payload.transcript_path);
    return path === undefined ? undefined : { source: findRootRollout(path), session: asText(payload.session_id) };
  },
  read: (request) => followLog(request, { open: openRollout, parseHook }),
  demo: async (now, folder) => (await import("./demo.ts")).demoConversation(now, folder),
  sources,
};

/** Codex writes `turn_aborted` and a subagent's `task_complete` once their hooks have returned. */
function parseHook({ name, payload }: HookEvent, log: Transcript): HookHint | undefined {
  const turn = asText(payload.turn_id);
  if (name === "SubagentStop") return { kind: "expect", recordFollows: true };
  if (payload.agent_id) return undefined;
  if (name === "Stop") return { kind: "stop", turn, stopHandlers: stopHandlers(log.path, asText(payload.cwd)) };
  if (name === "Interrupt") return { kind: "interrupt", turn, recordFollows: true };
  return name === "SessionEnd" ? { kind: "end", reason: asText(payload.reason) } : undefined;
}

function stopHandlers(rollout: string, cwd: string | undefined): number {
  const folders = [...new Set([codexFolderAbove(rollout), ...(cwd ? [join(cwd, ".codex")] : [])])];
  const inToml = folders.filter((folder) => readText(join(folder, "config.toml"))?.includes("[[hooks.Stop"));
  const files = folders.map((folder) => join(folder, "hooks.json"));
  return inToml.length + countHandlers(files, ["Stop"]);
}
