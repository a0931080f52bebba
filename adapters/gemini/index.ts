import type { Adapter } from "../api.ts";
import { jsonHooksFile } from "../shared/hooks-file/index.ts";
import { route } from "./hooks.ts";
import { hooksFormat, setup } from "./setup.ts";
import { identify, sources } from "./sources.ts";
import { readChat } from "./turns.ts";

export const gemini: Adapter = {
  id: "gemini",
  label: "Gemini CLI",
  setup,
  integration: jsonHooksFile(hooksFormat),
  identify,
  route,
  read: readChat,
  demo: async (now, folder) => (await import("./demo.ts")).demoConversation(now, folder),
  sources,
};
