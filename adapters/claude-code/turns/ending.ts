import type { Outcome } from "../../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import type { Activity, EndEvidence } from "../../shared/turn-end.ts";
import { digestAnswer } from "../hooks.ts";
import { type Entry, endsInToolAnswer, isAnswer, isFinalAnswer } from "../records/entries.ts";
import type { EndHook, State } from "../state.ts";
import type { Segment } from "./segments.ts";

export interface TranscriptEnd {
  activity: Activity;
  /** The file ends with a whole line, so nothing is being written to it. */
  endsWithWholeLine: boolean;
}

/** What hooks and the transcript's last lines show of the end of a turn that has no end marker. */
export function findEndEvidence(segment: Segment, state: State, transcript: TranscriptEnd): EndEvidence {
  const { lastActivity } = segment;
  const { activity } = transcript;
  const hook = findEndHook(segment, state);
  const answered = isAnswer(lastActivity) && transcript.endsWithWholeLine;
  // Releases that log their requests also mark the end of every turn, or at least their own exit.
  const marksEnds =
    state.logsStops === true || (lastActivity?.kind === "response" && lastActivity.requestRef !== undefined);
  const answerIsFinal = answered && !marksEnds && isFinalAnswer(lastActivity);
  const answerOnDisk =
    answered &&
    (hook?.answer === undefined ||
      endsInToolAnswer(lastActivity) ||
      hook.answer === digestAnswer(findAnswer(segment.body) ?? ""));

  if (state.closing && state.closing.at >= (state.openedAt ?? 0)) {
    // If the exit interrupted a tool, the tool's result is written after the exit record.
    if (answerOnDisk || (hasExited(segment) && lastActivity?.kind !== "response")) return { kind: "recorded" };
    return { kind: hook?.name === "Stop" ? "lagging_transcript" : "session_end_hook", at: state.closing.at };
  }
  if (hook && hook.name !== "Stop") return { kind: "lagging_transcript", at: hook.at };
  if (hook && lastActivity?.kind !== "stop_blocked") {
    // A transcript that marks ends would have the marker by now, unless another Stop hook is still running.
    if (answerOnDisk) return { kind: "stop_hook", at: hook.at, blocking: hook.blocking, overrulable: marksEnds };
    if (answerIsFinal) return { kind: "lagging_transcript", at: Math.max(hook.at, activity.modifiedAt ?? 0) };
  }
  if (state.hooked) return { kind: "none", activity };
  if (hasExited(segment) || answerIsFinal) return { kind: "recorded" };
  return { kind: answered ? "possible_answer" : "none", activity };
}

/** The saved end hook, if it is about this turn. Without prompt ids, as in older releases, it is about the last. */
export function findEndHook(segment: Segment, { ending: hook }: State): EndHook | undefined {
  if (!hook) return undefined;
  const id = findHookPromptId(segment);
  const matches =
    id && hook.promptId ? hook.promptId === id : segment.lastActivity !== undefined && !segment.superseded;
  return matches ? hook : undefined;
}

/** The `prompt_id` that the turn's hooks carry. If several prompts were sent together, it is that of the last. */
export function findHookPromptId({ turnId, body }: Segment): string | undefined {
  const firstResponse = body.findIndex(({ kind }) => kind === "response");
  const prompts = body
    .slice(0, firstResponse === -1 ? undefined : firstResponse)
    .filter((entry) => entry.kind === "prompt");
  return turnId ?? prompts.at(-1)?.promptId;
}

export function decideOutcome(segment: Segment, hook: EndHook | undefined): Outcome {
  const { endMarker, lastActivity, firstPrompt } = segment;
  if (endMarker?.kind === "interrupt") return "interrupted";
  if (endMarker?.kind === "synthetic") return "error";
  if (endMarker) return "completed";
  if (hook?.name === "Interrupt") return "interrupted";
  if (hook?.name === "StopFailure") return "error";
  if (isAnswer(lastActivity)) return "completed";
  // Pressing Esc before any response leaves no end marker. Unlike a kill, it is followed by a turn or an exit record.
  const processContinued = (segment.superseded || hasExited(segment)) && segment.body.at(-1)?.kind !== "synthetic";
  return lastActivity === firstPrompt && processContinued ? "interrupted" : "unfinished";
}

/** What a thread delivered through a tool at its end, or else the text of the last response that has any. */
export function findAnswer(entries: Entry[], sidechain = false): string | undefined {
  const own = sidechain ? entries : entries.filter(({ line }) => !line.sidechain);
  const call = findEndingCall(own);
  if (!call) return findLastText(own);
  const report = call.name === "SubagentHandback" ? asText(asObject(call.input).message) : undefined;
  return report ?? (call.name === "StructuredOutput" ? undefined : findLastText(own)) ?? JSON.stringify(call.input);
}

function findEndingCall(entries: Entry[]): JsonObject | undefined {
  const last = entries.findLast(({ kind }) => kind === "response" || kind === "tool_results");
  if (last?.kind !== "tool_results" || !last.endsTurn) return undefined;
  const blocks = entries.flatMap((entry) => (entry.kind === "response" ? entry.blocks.map(asObject) : []));
  return blocks.findLast(({ id }) => id === last.results[0]?.callId);
}

function findLastText(entries: Entry[]): string | undefined {
  let messageId: string | undefined;
  const texts: string[] = [];
  for (let index = entries.length - 1; index >= 0; index--) {
    const entry = entries[index];
    // A gateway may give the response before a tool's result the same id.
    if (texts.length > 0 && (entry?.kind === "tool_results" || entry?.kind === "stop_blocked")) break;
    if (entry?.kind !== "response") continue;
    if (messageId !== undefined && entry.messageId !== messageId) break;
    texts.unshift(...entry.blocks.map(asObject).flatMap(({ type, text }) => (type === "text" && asText(text)) || []));
    if (texts.length > 0) messageId = entry.messageId;
  }
  return texts.length > 0 ? texts.join("\n") : undefined;
}

function hasExited({ trailing }: Segment): boolean {
  return trailing.some(({ kind }) => kind === "exit");
}
