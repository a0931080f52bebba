import type { Adapter } from "../api.ts";
import { jsonHooksFile } from "../shared/hooks-file/index.ts";
import { route } from "./hooks.ts";
import { read } from "./read.ts";
import { hooksFormat, setup } from "./setup.ts";
import { identify, sources } from "./sources.ts";

export const claudeCode: Adapter = {
  id: "claude_code",
  label: "Claude Code",
  identify,
  route,
  read,
  sources,
  setup,
  integration: jsonHooksFile(hooksFormat),
  demo: async (now, folder) => (await import("./demo/demo.ts")).demoConversation(now, folder),
  hooksMeasureTools: true,
  sessionVariable: "CLAUDE_CODE_SESSION_ID",
};
