import type { Adapter } from "../api.ts";
import { jsonHooksFile } from "../shared/hooks-file/index.ts";
import { importChat } from "./history/import-chat.ts";
import { AGENT } from "./history/match-stored-turns.ts";
import { readHooks } from "./hooks/read.ts";
import { parseConversationId, parseWorkspaceRoots } from "./hooks/records.ts";
import { hooksFormat, setup } from "./setup.ts";
import { identify, sources } from "./sources.ts";

/** The one source of all hook events. Every other source is one chat, in a transcript or a database. */
const HOOKS_SOURCE = "hooks";

export const cursor: Adapter = {
  id: AGENT,
  label: "Cursor",
  identify,
  route: (hook) => ({
    source: HOOKS_SOURCE,
    endsTurn: /^(stop|sessionEnd)$/i.test(hook.name ?? ""),
    session: parseConversationId(hook.payload),
    folders: parseWorkspaceRoots(hook),
  }),
  read: (request) => [request.source === HOOKS_SOURCE ? readHooks(request) : importChat(request)],
  sources,
  setup,
  integration: jsonHooksFile(hooksFormat),
  ownsLegacyBuffer: true,
  demo: async (now) => (await import("./demo.ts")).demoConversation(now),
};
