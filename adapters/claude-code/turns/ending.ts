import type { Outcome } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import type { Activity, EndEvidence } from "../../shared/turn-end.ts";
import { answerDigest } from "../hooks.ts";
import { type Entry, endsInText } from "../records/entries.ts";
import type { EndHook, State } from "../state.ts";
import type { Segment } from "./segments.ts";

export interface TranscriptEnd {
  activity: Activity;
  /** The file ends with a whole line, so nothing is being written to it. */
  endsWithWholeLine: boolean;
}

/** What hooks and the transcript's last lines show of the end of a turn that has no end marker. */
export function findEndEvidence(segment: Segment, state: State, transcript: TranscriptEnd): EndEvidence {
  const { latest } = segment;
  const { activity } = transcript;
  const hook = endingOf(segment, state);
  const answered = endsInText(latest) && transcript.endsWithWholeLine;
  // Releases that log their requests also mark the end of every turn, or at least their own exit.
  const marksEnds = state.logsStops === true || (latest?.kind === "reply" && latest.requestRef !== undefined);
  const answerIsFinal = answered && !marksEnds && latest.stopReason === "end_turn";
  const answerOnDisk =
    answered && (hook?.answer === undefined || hook.answer === answerDigest(answerOf(segment.body) ?? ""));

  if (state.closing && state.closing.at >= (state.openedAt ?? 0)) {
    // If the exit interrupted a tool, the tool's result is written after the exit record.
    if (answerOnDisk || (hasExited(segment) && latest?.kind !== "reply")) return { kind: "recorded" };
    return { kind: hook?.name === "Stop" ? "lagging_transcript" : "session_end_hook", at: state.closing.at };
  }
  if (hook && hook.name !== "Stop") return { kind: "lagging_transcript", at: hook.at };
  if (hook && latest?.kind !== "stop_blocked") {
    // A transcript that marks ends would have the marker by now, unless another Stop hook is still running.
    if (answerOnDisk) return { kind: "stop_hook", at: hook.at, blocking: hook.blocking, overrulable: marksEnds };
    if (answerIsFinal) return { kind: "lagging_transcript", at: Math.max(hook.at, activity.modifiedAt ?? 0) };
  }
  if (state.hooked) return { kind: "none", activity };
  if (hasExited(segment) || answerIsFinal) return { kind: "recorded" };
  return { kind: answered ? "possible_answer" : "none", activity };
}

/** The ending hook, if it is about this turn. Older releases give no id, so there it is about the last one. */
export function endingOf(segment: Segment, { ending }: State): EndHook | undefined {
  if (!ending) return undefined;
  const id = hookIdOf(segment);
  const matches = id && ending.promptId ? ending.promptId === id : segment.latest !== undefined && !segment.superseded;
  return matches ? ending : undefined;
}

/** The `prompt_id` of the turn's hooks. Of prompts that were sent together, the last gives it. */
export function hookIdOf({ turnId, body }: Segment): string | undefined {
  const firstReply = body.findIndex(({ kind }) => kind === "reply");
  const prompts = body.slice(0, firstReply === -1 ? undefined : firstReply).filter((entry) => entry.kind === "prompt");
  return turnId ?? prompts.at(-1)?.promptId;
}

export function outcomeOf(segment: Segment, hook: EndHook | undefined): Outcome {
  const { marker, latest, opener } = segment;
  if (marker?.kind === "interrupt") return "interrupted";
  if (marker?.kind === "synthetic") return "error";
  if (marker) return "completed";
  if (hook?.name === "Interrupt") return "interrupted";
  if (hook?.name === "StopFailure") return "error";
  if (endsInText(latest)) return "completed";
  // Esc before any reply leaves no marker. A killed process differs in that it neither goes on nor exits.
  const wentOn = (segment.superseded || hasExited(segment)) && segment.body.at(-1)?.kind !== "synthetic";
  return latest === opener && wentOn ? "interrupted" : "unfinished";
}

/** The text of the last response that has any. */
export function answerOf(entries: Entry[], sidechain = false): string | undefined {
  let messageId: string | undefined;
  const texts: string[] = [];
  for (let index = entries.length - 1; index >= 0; index--) {
    const entry = entries[index];
    if (entry?.kind !== "reply" || (entry.line.sidechain && !sidechain)) continue;
    if (messageId !== undefined && entry.messageId !== messageId) break;
    texts.unshift(...entry.blocks.map(asObject).flatMap(({ type, text }) => (type === "text" && asText(text)) || []));
    if (texts.length > 0) messageId = entry.messageId;
  }
  return texts.length > 0 ? texts.join("\n") : undefined;
}

function hasExited({ trailing }: Segment): boolean {
  return trailing.some(({ kind }) => kind === "exit");
}
