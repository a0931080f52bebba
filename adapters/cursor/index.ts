import type { Adapter } from "../api.ts";
import { jsonHooksFile } from "../shared/hooks-file/index.ts";
import { readHooks } from "./hooks/read.ts";
import { parseConversationId, parseWorkspaceRoots } from "./hooks/records.ts";
import { hooksFormat, setup } from "./setup.ts";
import { identify, sources } from "./sources.ts";
import { AGENT } from "./transcripts/match-stored-turns.ts";
import { importTranscript } from "./transcripts/turns.ts";

/** The one source of all hook events. Every other source is the absolute path of a transcript. */
const HOOKS_SOURCE = "hooks";

export const cursor: Adapter = {
  id: AGENT,
  label: "Cursor",
  identify,
  route: (hook) => ({
    source: HOOKS_SOURCE,
    session: parseConversationId(hook.payload),
    folders: parseWorkspaceRoots(hook),
  }),
  read: (request) => [request.source === HOOKS_SOURCE ? readHooks(request) : importTranscript(request)],
  sources,
  setup,
  integration: jsonHooksFile(hooksFormat),
  ownsLegacyBuffer: true,
  demo: async (now) => (await import("./demo.ts")).demoConversation(now),
};
