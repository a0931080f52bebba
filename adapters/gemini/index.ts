import { asText } from "../../src/core/json.ts";
import type { Adapter, HookEvent } from "../api.ts";
import { jsonHooksFile } from "../shared/hooks-file/index.ts";
import { followLog } from "../shared/log/follow.ts";
import type { HookHint } from "../shared/log/format.ts";
import { hooksFormat, setup } from "./setup.ts";
import { identify, sources } from "./sources.ts";
import { openChat } from "./turns.ts";

const HINT_KINDS = new Map<unknown, HookHint["kind"]>([
  ["BeforeAgent", "prompt"],
  ["AfterAgent", "stop"],
  ["SessionEnd", "end"],
]);

export const gemini: Adapter = {
  id: "gemini",
  label: "Gemini CLI",
  setup,
  integration: jsonHooksFile(hooksFormat),
  identify,
  route({ payload }) {
    const source = asText(payload.transcript_path);
    return source === undefined ? undefined : { source, session: asText(payload.session_id) };
  },
  read: (request) => followLog(request, { open: openChat, parseHook }),
  demo: async (now, folder) => (await import("./demo.ts")).demoConversation(now, folder),
  sources,
};

function parseHook({ name, payload }: HookEvent): HookHint | undefined {
  const kind = HINT_KINDS.get(name);
  return kind && { kind, reason: asText(payload.reason) };
}
