import { asText } from "../../src/core/json.ts";
import type { HookEvent, Route } from "../api.ts";
import type { HookHint } from "../shared/log/format.ts";

const HINT_KINDS = new Map<unknown, HookHint["kind"]>([
  ["BeforeAgent", "prompt"],
  ["AfterAgent", "stop"],
  ["SessionEnd", "end"],
]);

export function route({ payload }: HookEvent): Route | undefined {
  const source = asText(payload.transcript_path);
  return source === undefined ? undefined : { source, session: asText(payload.session_id) };
}

export function parseHook({ name, payload }: HookEvent): HookHint | undefined {
  const kind = HINT_KINDS.get(name);
  return kind && { kind, reason: asText(payload.reason) };
}
