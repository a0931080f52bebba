import { parseTime } from "../../../src/core/time.ts";
import type { HookEvent } from "../../api.ts";
import { type Clock, type EndEvidence, turnDeadline } from "../turn-end.ts";
import type { HookHint } from "./format.ts";
import { endSession, type TurnDraft } from "./turn-draft.ts";

/** An agent timestamps a hook and the record before it on different threads, so their order can be off by this much. */
const TIMESTAMP_TOLERANCE_MS = 1000;

export interface ReceivedHint extends HookHint {
  hook: HookEvent;
  /** By the agent's clock if the payload has a time, because it is compared with the log's times. */
  at: number;
}

export interface ReadProgress extends Clock {
  /** The time of the log's last record. Given only for a log that lags behind its hooks. */
  lastRecordAt?: number;
}

export function attachHook(hint: HookHint, hook: HookEvent): ReceivedHint {
  return { ...hint, hook, at: parseTime(hook.payload.timestamp) ?? hook.at };
}

export function findHintedTurn({ turn, at }: ReceivedHint, drafts: TurnDraft[]): TurnDraft | undefined {
  return drafts.findLast(({ header }) => (turn === undefined ? header.startedAt <= at : header.key === turn));
}

/** Until when the log may still record the event itself, or show that the turn goes on. */
export function hintDeadline({ hook, stopHandlers, recordFollows }: ReceivedHint, clock: Clock): number {
  const { at, blocking } = hook;
  const evidence: EndEvidence =
    stopHandlers === undefined
      ? { kind: "hook", at, blocking, recordFollows }
      : { kind: "stop_hook", at, blocking, overrulable: stopHandlers > 1 };
  return turnDeadline(evidence, clock).until;
}

/** Ends the turn if the hint shows that it is over. If it is too early to tell, returns until when to keep the hint. */
export function applyHint(
  hint: ReceivedHint,
  draft: TurnDraft | undefined,
  progress: ReadProgress,
): number | undefined {
  const { kind, hook, at } = hint;
  const { now, lastRecordAt } = progress;
  const logLags = lastRecordAt !== undefined && lastRecordAt < at && kind !== "prompt";
  const lagEndsAt = logLags ? turnDeadline({ kind: "lagging_log", at: hook.at }, progress).until : 0;
  const sessionEnded = kind === "end" && now >= lagEndsAt;
  if (draft && sessionEnded) endSession(draft, hint.reason);
  const run = draft?.run;
  // Records after a stop hook show that another hook sent the agent back to work.
  if (run && !run.ending && !(kind === "stop" && run.lastAt > at + TIMESTAMP_TOLERANCE_MS)) {
    const deadline = hintDeadline(hint, progress);
    if (now < deadline) return deadline;
    if (kind === "interrupt") run.end("interrupted");
    if (kind === "stop" && run.answer !== undefined) run.close();
    if (kind === "prompt" || sessionEnded) run.close();
  }
  return now < lagEndsAt ? lagEndsAt : undefined;
}
