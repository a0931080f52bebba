import type { Adapter } from "../api.ts";
import { sentByCursor } from "./hooks/event-names.ts";
import { readHooks } from "./hooks/read.ts";
import { parseConversationId, parseWorkspaceRoot } from "./hooks/records.ts";
import { setup } from "./setup.ts";
import { AGENT } from "./transcripts/match-stored-turns.ts";
import { history, importTranscript } from "./transcripts/turns.ts";

/** Every other source is the absolute path of a transcript. */
const HOOKS = "hooks";

export const cursor: Adapter = {
  id: AGENT,
  label: "Cursor",
  sent: sentByCursor,
  route: (hook) => ({ source: HOOKS, session: parseConversationId(hook.payload), cwd: parseWorkspaceRoot(hook) }),
  read: (request) => [request.source === HOOKS ? readHooks(request) : importTranscript(request)],
  history,
  setup,
  ownsLegacyBuffer: true,
  demo: async (now) => (await import("./demo.ts")).demoConversation(now),
};
