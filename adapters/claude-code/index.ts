import type { Adapter } from "../api.ts";
import { history } from "./history.ts";
import { route, sent } from "./hooks.ts";
import { read } from "./read.ts";
import { setup } from "./setup.ts";

export const claudeCode: Adapter = {
  id: "claude_code",
  label: "Claude Code",
  sent,
  route,
  read,
  history,
  setup,
  demo: async (now, folder) => (await import("./demo/demo.ts")).demoConversation(now, folder),
  sessionVariable: "CLAUDE_CODE_SESSION_ID",
};
