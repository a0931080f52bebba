import { realpathSync } from "node:fs";
import { basename, dirname, isAbsolute, join } from "node:path";
import { digest } from "../../src/core/ids.ts";
import { asAmount, asText } from "../../src/core/json.ts";
import type { HookEvent, Route } from "../api.ts";
import type { State } from "./state.ts";

const END_HOOKS = new Set(["Stop", "StopFailure", "Interrupt"]);
const MAX_PATH_LENGTH = 4096;
const MAX_DURATIONS = 5000;

export function route({ payload }: HookEvent): Route | undefined {
  const path = asText(payload.transcript_path);
  if (!path || !isAbsolute(path) || path.includes("\0") || path.length > MAX_PATH_LENGTH) return undefined;
  return { source: canonicalPath(path), session: asText(payload.session_id) ?? basename(path, ".jsonl") };
}

/** Saves what the transcript lacks: tools' run times, and the hooks that start or end a session or a turn. */
export function recordHooks(state: State, hooks: HookEvent[]): void {
  for (const { name = "Stop", at, payload, blocking } of hooks) {
    const callId = asText(payload.tool_use_id);
    const duration = asAmount(payload.duration_ms);
    if (callId && duration !== undefined && Object.keys(state.durations).length < MAX_DURATIONS) {
      state.durations[callId] = duration;
    }
    state.hooked = name !== "SessionEnd";
    state.exited = name === "SessionEnd" && payload.reason !== "clear" && payload.reason !== "resume";
    if (name === "SessionEnd") {
      state.closing = { at, reason: asText(payload.reason) };
    } else if (name === "SessionStart" && payload.source !== "compact") {
      state.opening = { at, source: asText(payload.source), model: asText(payload.model) };
      state.openedAt = at;
    } else if (name === "UserPromptSubmit") {
      state.ending = undefined;
    } else if (END_HOOKS.has(name) && payload.agent_id === undefined) {
      const answer = asText(payload.last_assistant_message);
      state.ending = {
        name,
        at,
        promptId: asText(payload.prompt_id),
        answer: answer && digestAnswer(answer),
        blocking,
      };
    }
  }
}

/** Lets a Stop hook's answer be compared with the transcript's, without saving the text. Whitespace is ignored. */
export function digestAnswer(text: string): string {
  return digest(text.replace(/\s+/g, ""));
}

/** Resolves symbolic links, even before the file or its folder exists, so that a transcript is always one source. */
function canonicalPath(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return dirname(path) === path ? path : join(canonicalPath(dirname(path)), basename(path));
  }
}
