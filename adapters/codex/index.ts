import type { Adapter } from "../api.ts";
import { jsonHooksFile } from "../shared/hooks-file/index.ts";
import { followLog } from "../shared/log/follow.ts";
import { parseHook, route } from "./hooks.ts";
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
  route,
  read: (request) => followLog(request, { open: openRollout, parseHook }),
  demo: async (now, folder) => (await import("./demo.ts")).demoConversation(now, folder),
  sources,
};
