import type { Adapter } from "../api.ts";
import { jsonHooksFile } from "../shared/hooks-file/index.ts";
import { followLog } from "../shared/log/follow.ts";
import { parseHook } from "./hooks.ts";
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
