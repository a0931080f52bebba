import type { Adapter } from "../api.ts";
import { jsonHooksFile } from "../shared/hooks-file/index.ts";
import { followLog } from "../shared/log/follow.ts";
import { readDocument } from "./document.ts";
import { parseHook, route } from "./hooks.ts";
import { hooksFormat, setup } from "./setup.ts";
import { identify, sources } from "./sources.ts";
import { openChat } from "./turns.ts";

export const gemini: Adapter = {
  id: "gemini",
  label: "Gemini CLI",
  setup,
  integration: jsonHooksFile(hooksFormat),
  identify,
  route,
  read: (request) => followLog(request, { open: openChat, parseHook, readDocument }),
  demo: async (now, folder) => (await import("./demo.ts")).demoConversation(now, folder),
  sources,
};
