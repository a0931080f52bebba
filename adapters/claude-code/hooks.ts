import { realpathSync } from "node:fs";
import { basename, dirname, isAbsolute, join } from "node:path";
import { digest } from "../../src/core/ids.ts";
import { asAmount, asText } from "../../src/core/json.ts";
import type { HookEvent, Route } from "../api.ts";
import type { State } from "./state.ts";

const ENDINGS = new Set(["Stop", "StopFailure", "Interrupt"]);
const LONGEST_PATH = 4096;
const MOST_DURATIONS = 5000;

export function route({ payload }: HookEvent): Route | undefined {
  const path = asText(payload.transcript_path);
  if (!path || !isAbsolute(path) || path.includes("\0") || path.length > LONGEST_PATH) return undefined;
  return { source: canonical(path), session: asText(payload.session_id) ?? basename(path, ".jsonl") };
}

/** Keeps the little that only hooks can tell. The rest is in the transcript. */
export function absorbHooks(state: State, hooks: HookEvent[]): void {
  for (const { name = "Stop", at, payload, blocking } of hooks) {
    const callId = asText(payload.tool_use_id);
    const duration = asAmount(payload.duration_ms);
    if (callId && duration !== undefined && Object.keys(state.durations).length < MOST_DURATIONS) {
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
    } else if (ENDINGS.has(name) && payload.agent_id === undefined) {
      const answer = asText(payload.last_assistant_message);
      state.ending = {
        name,
        at,
        promptId: asText(payload.prompt_id),
        answer: answer && answerDigest(answer),
        blocking,
      };
    }
  }
}

export function answerDigest(text: string): string {
  return digest(text.replace(/\s+/g, ""));
}

/** One name for a file however it is reached, even before it or its folder exists. */
function canonical(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return dirname(path) === path ? path : join(canonical(dirname(path)), basename(path));
  }
}
