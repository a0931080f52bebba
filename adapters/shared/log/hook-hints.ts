import { parseTime } from "../../../src/core/time.ts";
import type { HookEvent } from "../../api.ts";
import type { HookHint } from "./format.ts";
import { endSession, type TurnDraft } from "./turn-draft.ts";

/** How long a log that lags is given to reach a hook. */
const LAG_MS = 15_000;
/** An agent stamps a hook and the record before it from different threads. */
const STAMP_SLACK_MS = 1000;

export interface Heard extends HookHint {
  hook: HookEvent;
  /** By the agent's clock where the payload has one, because it is compared with the log's times. */
  at: number;
}

export interface Progress {
  now: number;
  /** The time of the log's last record, given only for a log that lags. */
  reached?: number;
}

export function hear(hook: HookEvent, signal: HookHint): Heard {
  return { ...signal, hook, at: parseTime(hook.payload.timestamp) ?? hook.at };
}

export function targetOf({ turn, at }: Heard, drafts: TurnDraft[]): TurnDraft | undefined {
  return drafts.findLast(({ header }) => (turn === undefined ? header.startedAt <= at : header.key === turn));
}

/** Ends the turn if the signal shows its end. Returns until when the signal must be kept, if it must. */
export function applySignal(
  signal: Heard,
  draft: TurnDraft | undefined,
  { now, reached }: Progress,
): number | undefined {
  const { kind, hook, at } = signal;
  const lagEnds = reached !== undefined && reached < at && kind !== "prompt" ? hook.at + LAG_MS : 0;
  // An agent that waits for this process writes nothing more until it has ended.
  const waitEnds = hook.blocking ? 0 : hook.at + (signal.waitMs ?? 0);
  const run = draft?.run;
  if (draft && kind === "end" && now >= lagEnds) endSession(draft, signal.reason);
  if (run && !run.ending && !(kind === "stop" && run.lastAt > at + STAMP_SLACK_MS)) {
    if (now < waitEnds) return waitEnds;
    if (kind === "interrupt") run.end("interrupted");
    if (kind === "stop" && run.answer !== undefined) run.close();
    if (kind === "prompt" || (kind === "end" && now >= lagEnds)) run.close();
  }
  return now < lagEnds ? lagEnds : undefined;
}
