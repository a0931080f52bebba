import type { NormalizedEvent, Outcome, ToolEnd, Turn, TurnHeader } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import { promptContent } from "../images.ts";
import { parseModel } from "../models.ts";
import { parseAction, toolFamily } from "../tools.ts";
import { parseTask } from "../transcripts/records.ts";
import type { CallResult, ChatTurn, RecordedCall, SubagentTurn } from "./chat-turn.ts";
import { thoughtKey, usageKey } from "./match-stored-turns.ts";

/** Where a turn's or a subagent's events go. */
interface Scope {
  key: string;
  thread?: string;
  /** The time for events that have none. */
  at: number;
  /** Subagent turns that no launch has claimed yet. */
  children: SubagentTurn[];
}

const OUTCOME_BY_STATUS = {
  ok: "completed",
  error: "error",
  denied: "interrupted",
  interrupted: "interrupted",
} as const;

/** Converts a recorded turn to events. Its launches take their subagents out of `children`. */
export function buildTurn(header: TurnHeader, turn: ChatTurn, outcome: Outcome, children: SubagentTurn[]): Turn {
  const at = header.startedAt;
  const isTyped = turn.prompt !== undefined || turn.isPromptLost;
  const work = buildWorkEvents(turn, { key: header.key, at, children });
  const events: NormalizedEvent[] = [
    {
      type: "turn_start",
      at,
      prompt: promptContent(turn.prompt, turn.images),
      label: turn.prompt !== undefined ? undefined : isTyped ? "Prompt not saved" : "Continued without a prompt",
      origin: isTyped ? "user" : "agent",
      metadata: {
        source: turn.source,
        time_approximate: turn.startedAt === undefined || undefined,
        generation_id: turn.generation,
        model: turn.model,
      },
    },
    ...work,
    { type: "turn_end", at: findEndTime(work, turn.endedAt ?? at), outcome, answer: turn.answer, error: turn.error },
  ];
  return { ...header, events };
}

/** A tool call's events. A transcript records no result, so there the span has no output and no status. */
export function toolEvents(call: RecordedCall, key: string, thread: string | undefined, at: number): NormalizedEvent[] {
  const { name, input, result } = call;
  const action = parseAction(call, call.server);
  const start: NormalizedEvent = { type: "tool_start", key, thread, at, name, input, action, callId: call.id };
  return result ? [start, toolEnd(result, { key, thread, at: at + (result.durationMs ?? 0) })] : [start];
}

export function toolEnd({ exitCode, ...result }: CallResult, place: Pick<ToolEnd, "key" | "thread" | "at">): ToolEnd {
  return { type: "tool_end", ...place, ...result, metadata: { exit_code: exitCode } };
}

function buildWorkEvents(turn: ChatTurn, scope: Scope): NormalizedEvent[] {
  const { key, thread, at } = scope;
  const thoughts = turn.thoughts.map(({ text, at: start = at, durationMs = 0 }, index): NormalizedEvent[] => {
    const occurrence = turn.thoughts.slice(0, index).filter((other) => other.text === text).length;
    return [
      {
        type: "thinking",
        key: thoughtKey(key, text, occurrence),
        thread,
        at: start,
        endedAt: start + durationMs,
        text,
      },
    ];
  });
  // The CLI records durations but no times, so its calls are laid end to end.
  let clock = at;
  const calls = turn.calls.map((call, index) => {
    const events = callEvents(call, { ...scope, key: `${key}:${index}`, at: call.at ?? clock });
    clock = findEndTime(events, clock);
    return events;
  });
  const steps = [...thoughts, ...calls].sort((a, b) => (a[0]?.at ?? 0) - (b[0]?.at ?? 0)).flat();
  const text = turn.messages.join("\n\n");
  const unknown = turn.unknownBlocks.map((value) => ({ type: "unknown", value }) as const);
  if (text === "" && unknown.length === 0 && !turn.usage && !turn.model) return steps;
  const start = findEndTime(steps, at);
  const response: NormalizedEvent = {
    type: "model_call",
    key: turn.usage ? usageKey(key) : key,
    thread,
    at: start,
    endedAt: Math.max(start, turn.endedAt ?? start),
    ...parseModel(turn.model),
    usage: turn.usage,
    output: unknown.length === 0 ? asText(text) : [{ type: "text", text }, ...unknown],
    metadata: { model: turn.model },
  };
  return [...steps, response];
}

function callEvents(call: RecordedCall, { key, thread, at, children }: Scope): NormalizedEvent[] {
  if (toolFamily(call.name) !== "launch") return toolEvents(call, key, thread, at);
  const task = parseTask(call);
  const child = claimChild(children, call, task);
  const { subagent_type, subagentType, description } = asObject(call.input);
  const reported = call.result && OUTCOME_BY_STATUS[call.result.status];
  const recorded = child?.turn.outcome ?? (child?.turn.answer === undefined ? undefined : "completed");
  const work = child ? buildWorkEvents(child.turn, { key, thread: key, at, children }) : [];
  return [
    {
      type: "subagent_start",
      key,
      thread,
      at,
      callId: call.id,
      toolName: call.name,
      subagentType: asText(subagent_type) ?? asText(subagentType) ?? "unknown",
      task,
      metadata: { description, conversation_id: child?.conversation },
    },
    ...work,
    {
      type: "subagent_end",
      key,
      thread,
      at: findEndTime(work, at + (call.result?.durationMs ?? 0)),
      outcome: (recorded === "unfinished" ? undefined : recorded) ?? reported ?? "unfinished",
      result: child?.turn.answer ?? call.result?.output,
      error: child?.turn.error ?? call.result?.error,
    },
  ];
}

function claimChild(children: SubagentTurn[], call: RecordedCall, task: string | undefined): SubagentTurn | undefined {
  const named = children.findIndex(({ conversation }) => conversation === call.child);
  const index = named === -1 ? children.findIndex(({ turn }) => turn.prompt === task) : named;
  return index === -1 ? undefined : children.splice(index, 1)[0];
}

function findEndTime(events: NormalizedEvent[], earliest: number): number {
  return events.reduce((latest, event) => Math.max(latest, "endedAt" in event ? event.endedAt : event.at), earliest);
}
