import type { Adapter } from "../api.ts";
import { sentByCursor } from "./events.ts";
import { history, readHistory } from "./history.ts";
import { conversationOf, rootOf } from "./hook.ts";
import { readHooks } from "./live.ts";
import { AGENT } from "./overlap.ts";
import { setup } from "./setup.ts";

/** Every other source is the absolute path of a transcript. */
const HOOKS = "hooks";

export const cursor: Adapter = {
  id: AGENT,
  label: "Cursor",
  sent: sentByCursor,
  route: (hook) => ({ source: HOOKS, session: conversationOf(hook.payload), cwd: rootOf(hook) }),
  read: (request) => [request.source === HOOKS ? readHooks(request) : readHistory(request)],
  history,
  setup,
  ownsLegacyBuffer: true,
  demo: async (now) => (await import("./demo.ts")).demoConversation(now),
};
