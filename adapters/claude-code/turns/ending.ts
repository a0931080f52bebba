import type { Outcome } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import type { Pending } from "../../api.ts";
import { answerDigest } from "../hooks.ts";
import { type Entry, endsInText } from "../records/entries.ts";
import type { Ending, State } from "../state.ts";
import type { Segment } from "./segments.ts";

/** The transcript runs about 0.1 s behind the hooks. This allows for a loaded machine. */
export const LAG_MS = 10_000;
const BRIEF_LAG_MS = 1000;
/** Claude Code's own limit for a hook: another Stop hook can take this long to send the model back to work. */
const STOP_HOOKS_MS = 10 * 60_000;
/** With no hooks, text that nothing has followed for this long was the final answer. */
const QUIET_MS = 60_000;

export interface Evidence {
  state: State;
  modifiedAt: number;
  /** The file ends with a whole line. */
  whole: boolean;
  silenceEndsAt: number;
}

/** When the last turn of a transcript is taken as over, given that the transcript does not say so itself. */
export function closingTime(segment: Segment, { state, modifiedAt, whole, silenceEndsAt }: Evidence): Pending {
  const { latest } = segment;
  const ending = endingOf(segment, state);
  const answered = endsInText(latest) && whole;
  // Releases that log their requests also mark every turn's end, or at least their own exit.
  const marksEnds = state.logsStops || (latest?.kind === "reply" && latest.requestRef !== undefined);
  const soon = (until: number) => ({ until: Math.min(until, silenceEndsAt), soon: true });

  const answerOnDisk =
    answered && (ending?.answer === undefined || ending.answer === answerDigest(answerOf(segment.body) ?? ""));
  if (state.closing && state.closing.at >= (state.openedAt ?? 0)) {
    const lag = ending && !answerOnDisk && ending.name === "Stop" ? LAG_MS : BRIEF_LAG_MS;
    // A tool that the exit cut short has its result written after the exit record.
    return soon(answerOnDisk || (hasExited(segment) && latest?.kind !== "reply") ? 0 : state.closing.at + lag);
  }
  if (ending?.name === "Stop" && latest?.kind !== "stop_blocked") {
    if (answerOnDisk && ending.blocking) return soon(0);
    if (answerOnDisk) return soon(ending.at + (marksEnds ? STOP_HOOKS_MS : BRIEF_LAG_MS));
    if (answered && !marksEnds && latest.stopReason === "end_turn")
      return soon(Math.max(ending.at, modifiedAt) + LAG_MS);
  } else if (ending && ending.name !== "Stop") {
    return soon(ending.at + LAG_MS);
  }
  if (state.hooked) return { until: silenceEndsAt };
  if (hasExited(segment)) return soon(0);
  if (answered && !marksEnds && latest.stopReason === "end_turn") return soon(0);
  return { until: answered ? Math.min(modifiedAt + QUIET_MS, silenceEndsAt) : silenceEndsAt };
}

/** The ending hook, if it is about this turn. Older releases give no id, so there it is about the last one. */
export function endingOf(segment: Segment, { ending }: State): Ending | undefined {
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

export function outcomeOf(segment: Segment, hook: Ending | undefined): Outcome {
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
