import type { Outcome } from "../../../src/core/events.ts";
import { LONG_SILENCE_MS } from "../../shared/turn-end.ts";
import { hasRunningLaunch } from "../assign/runs.ts";
import { awaitsResult } from "../assign/steps.ts";
import { type Context, conversationNamed, isUnderWay, type Run, runsOf, unclaimedRuns } from "../hooks/state.ts";
import { takeLateWork } from "./late-work.ts";
import { type Occasion, unsentSteps } from "./subagents.ts";
import { headlessCopy, headlessEnd, isFollowUp } from "./transcript-fallback.ts";
import { closeTurn } from "./turns.ts";

/** How long a turn that has ended waits for an event that should still come, such as a response after its stop. */
export const HOLD_MS = 10_000;

const GIVE_UP: Occasion = { background: () => "unfinished" };

/** Closes the run if nothing more is expected for it, or passes on what has come late. */
export function advance(context: Context, run: Run): void {
  if (!run.place) {
    if (isComplete(context, run)) close(context, run);
    return;
  }
  const sessionEnds = run.hooks.some((id) => context.hooks.get(id)?.name === "sessionEnd");
  const ready = unsentSteps(run).filter((step) => sessionEnds || !awaitsResult(context.ledger, run, step));
  context.turns.push(...takeLateWork(context, run, ready, {}));
  if (sessionEnds) endSubagents(context, run.conversation, { ...GIVE_UP, final: true });
}

/** How long after its last sign of life the run is given up. Undefined if nothing waits, or another run decides. */
export function patienceFor(context: Context, run: Run): number | undefined {
  if (run.place) {
    if (unsentSteps(run).length > 0) return HOLD_MS;
    return hasRunningLaunch(run) ? LONG_SILENCE_MS : undefined;
  }
  if (!isUnderWay(run)) return HOLD_MS;
  if (conversationNamed(context.ledger, run.conversation).topLevel) return LONG_SILENCE_MS;
  const earlier = context.ledger.runs.slice(0, context.ledger.runs.indexOf(run));
  const mayClaimIt = (other: Run) =>
    other.workspace === run.workspace && !other.empty && (!other.place || hasRunningLaunch(other));
  return earlier.some(mayClaimIt) ? undefined : LONG_SILENCE_MS;
}

/** Makes spans of what the run has, since the rest is not coming. */
export function giveUp(context: Context, run: Run): void {
  if (run.place) {
    const steps = unsentSteps(run);
    context.turns.push(...takeLateWork(context, run, steps, steps.length > 0 ? {} : GIVE_UP));
    return;
  }
  if (unclaimedRuns(context.ledger).includes(run)) {
    endSubagents(context, undefined, { background: (child) => (child === run ? "unfinished" : undefined) });
  }
  if (!run.place) close(context, run);
}

/** Passes on the subagents of closed turns, in one conversation or in all, that the occasion shows to be over. */
export function endSubagents(context: Context, conversation: string | undefined, occasion: Occasion): void {
  const { ledger } = context;
  const hasUnclaimed = unclaimedRuns(ledger).length > 0;
  for (const run of conversation === undefined ? [...ledger.runs] : runsOf(ledger, conversation)) {
    if (hasUnclaimed || hasRunningLaunch(run)) context.turns.push(...takeLateWork(context, run, [], occasion));
  }
}

function isComplete(context: Context, run: Run): boolean {
  if (run.sessionEnded) return !isTranscriptBehind(context, run);
  const hasStopped = run.stops.some((status) => status !== "error");
  return hasStopped && !!run.answered && !run.steps.some((step) => awaitsResult(context.ledger, run, step));
}

/** A headless run's answer is only in its transcript. */
function isTranscriptBehind(context: Context, run: Run): boolean {
  const end = headlessEnd(context, run);
  const [copy] = (end?.payload.reason === "completed" && headlessCopy(context, run, end)) || [];
  return !!copy && !copy.outcome && copy.answer === undefined;
}

function close(context: Context, run: Run): void {
  const { ledger } = context;
  const runs = runsOf(ledger, run.conversation);
  for (const earlier of runs.slice(0, runs.indexOf(run))) if (!earlier.place) close(context, earlier);
  if (run.empty && !isHeadlessTurn(context, run)) {
    ledger.runs.splice(ledger.runs.indexOf(run), 1);
    return;
  }
  const end = headlessEnd(context, run);
  // The CLI starts a turn with no prompt when a background subagent has ended, and does not say which.
  if (!end && isFollowUp(context, run)) {
    const background = (child: Run | undefined): Outcome | undefined =>
      !child || child.lastAt <= run.firstAt ? "completed" : undefined;
    endSubagents(context, run.conversation, { background });
  }
  const occasion = run.sessionEnded ? { ...GIVE_UP, final: true } : {};
  if (run.sessionEnded) endSubagents(context, run.conversation, occasion);
  context.turns.push(closeTurn(context, run, occasion));
}

/** A headless run that used no tool itself shows only in its transcript, or through its subagent. */
function isHeadlessTurn(context: Context, run: Run): boolean {
  const end = headlessEnd(context, run);
  if (!end) return false;
  const beganInIt = (other: Run) => other.workspace === run.workspace && other.firstAt > run.firstAt;
  return !!headlessCopy(context, run, end) || unclaimedRuns(context.ledger).some(beganInIt);
}
