import { join } from "node:path";
import { asText } from "../../src/core/json.ts";
import type { Adapter, HookEvent } from "../api.ts";
import { hasHeader } from "../shared/log/entries.ts";
import { followLog } from "../shared/log/follow.ts";
import type { HookHint } from "../shared/log/format.ts";
import { findMainChat } from "./paths.ts";
import { setup } from "./setup.ts";
import { openChat } from "./turns.ts";

const OWN_EVENTS = /^((Before|After)(Agent|Model|Tool|ToolSelection)|PreCompress)$/;
const CHAT_PATH = /[/\\]chats[/\\]session-[^/\\]*\.jsonl?$/;
const SIGNALS = new Map<unknown, HookHint["kind"]>([
  ["BeforeAgent", "prompt"],
  ["AfterAgent", "stop"],
  ["SessionEnd", "end"],
]);

export const gemini: Adapter = {
  id: "gemini",
  label: "Gemini CLI",
  setup,
  sent: ({ hook_event_name: event, transcript_path: path }) =>
    OWN_EVENTS.test(asText(event) ?? "") || CHAT_PATH.test(asText(path) ?? ""),
  route({ payload }) {
    const source = asText(payload.transcript_path);
    return source === undefined ? undefined : { source, session: asText(payload.session_id) };
  },
  read: (request) => followLog(request, { open: openChat, signal }),
  demo: async (now, folder) => (await import("./demo.ts")).demoConversation(now, folder),
  history: {
    folders: (variables) => [join(setup.folder(variables), "tmp")],
    wrote: (_path, records) => records.some((record) => "sessionId" in record && "projectHash" in record),
    sourceOf: (path) => (hasHeader(path) ? findMainChat(path) : undefined),
    complete: true,
  },
};

function signal({ name, payload }: HookEvent): HookHint | undefined {
  const kind = SIGNALS.get(name);
  return kind && { kind, reason: asText(payload.reason) };
}
