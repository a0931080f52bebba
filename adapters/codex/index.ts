import type { Adapter } from "../api.ts";
import { jsonHooksFile } from "../shared/hooks-file/index.ts";
import { followLog } from "../shared/log/follow.ts";
import { listImportedTurns } from "./copied-turns.ts";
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
  read(request) {
    if (request.refresh) for (const key of listImportedTurns(request.source)) request.refresh.removeCopy(key);
    return followLog(request, { open: openRollout, parseHook });
  },
  demo: async (now, folder) => (await import("./demo.ts")).demoConversation(now, folder),
  sources,
};
