import type { Outcome } from "../../../src/core/events.ts";
import { LONG_SILENCE_MS } from "../../shared/turn-end.ts";
import { hasRunningLaunch } from "../assign/runs.ts";
import { awaitsResult } from "../assign/steps.ts";
import { firstText } from "../hooks/records.ts";
import {
  getOrAddConversation,
  isDormant,
  isRunning,
  lookUpHooks,
  type ReadContext,
  runsInConversation,
  type TrackedRun,
  unclaimedRuns,
} from "../hooks/state.ts";
import { findCallsAwaitingDatabase, findSavedRun, listCalls, mayBeDeclined } from "./database-fallback.ts";
import { emitLateWork } from "./late-work.ts";
import { stepEvents } from "./step-events.ts";
import { type CloseReason, unsentSteps } from "./subagents.ts";
import { findHeadlessEnd, findHeadlessTurn, isFollowUp } from "./transcript-fallback.ts";
import { closeTurn } from "./turns.ts";

/** How long a turn that has ended waits for an event that should still come, such as a response after its stop. */
export const LATE_EVENT_WAIT_MS = 10_000;

/** How long the events of a turn that fell silent stay in the buffer, in case it goes on: over a weekend. */
const DORMANT_MS = 72 * 60 * 60_000;

const TIMED_OUT: CloseReason = { background: () => "unfinished" };

/** Closes an open run if no more events are expected. For a closed run, emits the events that arrived late. */
export function emitIfReady(context: ReadContext, run: TrackedRun): void {
  if (!run.place) {
    if (isComplete(context, run)) closeRun(context, run);
    return;
  }
  const sessionEnds = run.hooks.some((id) => context.hooks.get(id)?.name === "sessionEnd");
  const ready = unsentSteps(run).filter((step) => sessionEnds || !awaitsResult(context.state, run, step));
  context.turns.push(...emitLateWork(context, run, ready, {}));
  if (sessionEnds) endSubagents(context, run.conversation, { ...TIMED_OUT, final: true });
}

/**
 * How long after its last activity the run times out. Undefined if it waits for nothing, or if it may be the subagent
 * of an earlier run, whose timeout then applies.
 */
export function timeoutFor(context: ReadContext, run: TrackedRun): number | undefined {
  if (run.place) {
    if (unsentSteps(run).length > 0) return LATE_EVENT_WAIT_MS;
    return hasRunningLaunch(run) ? LONG_SILENCE_MS : undefined;
  }
  if (!isRunning(run)) return LATE_EVENT_WAIT_MS;
  if (isDormant(run)) return DORMANT_MS;
  if (getOrAddConversation(context.state, run.conversation).topLevel) return LONG_SILENCE_MS;
  const earlier = context.state.runs.slice(0, context.state.runs.indexOf(run));
  const mayClaimIt = (other: TrackedRun) =>
    other.workspace === run.workspace &&
    !other.empty &&
    (!other.place || hasRunningLaunch(other)) &&
    !(isDormant(other) && run.firstAt > other.lastAt + LONG_SILENCE_MS);
  return earlier.some(mayClaimIt) ? undefined : LONG_SILENCE_MS;
}

/** Emits what the run has, without the events that it was waiting for. */
export function emitAfterTimeout(context: ReadContext, run: TrackedRun): void {
  if (run.place) {
    const steps = unsentSteps(run);
    context.turns.push(...emitLateWork(context, run, steps, steps.length > 0 ? {} : TIMED_OUT));
    return;
  }
  if (unclaimedRuns(context.state).includes(run)) {
    endSubagents(context, undefined, { background: (child) => (child === run ? "unfinished" : undefined) });
  }
  if (!run.place) closeRun(context, run);
}

/**
 * Handles a run whose time is up with no further event in the buffer. A silent turn may be waiting for a permission, or
 * its laptop may be asleep. So it is emitted from a copy of the state, and itself stays open.
 */
export function emitOverdue(context: ReadContext, run: TrackedRun): void {
  const isRecent = context.request.now < run.activeAt + DORMANT_MS;
  if (!isRecent || !isRunning(run) || isDormant(run) || !run.prompted || run.answered) {
    emitAfterTimeout(context, run);
    return;
  }
  const state = structuredClone(context.state);
  const copy = state.runs[context.state.runs.indexOf(run)] as TrackedRun;
  context.turns.push(closeTurn({ ...context, state }, copy, {}));
  run.reportedAt = run.lastAt;
}

/** Emits the subagents of closed turns that `reason` shows to be over, in one conversation or (undefined) in all. */
export function endSubagents(context: ReadContext, conversation: string | undefined, reason: CloseReason): void {
  const { state } = context;
  const hasUnclaimed = unclaimedRuns(state).length > 0;
  for (const run of conversation === undefined ? [...state.runs] : runsInConversation(state, conversation)) {
    if (hasUnclaimed || hasRunningLaunch(run)) context.turns.push(...emitLateWork(context, run, [], reason));
  }
}

function isComplete(context: ReadContext, run: TrackedRun): boolean {
  if (run.sessionEnded) return !isTranscriptBehind(context, run);
  const hasStopped = run.stops.some((status) => status !== "error");
  if (!hasStopped || !run.answered || run.steps.some((step) => awaitsResult(context.state, run, step))) return false;
  return !isDatabaseBehind(context, run);
}

/** Whether a command may have been declined, and the database that would say so has yet to get its result. */
function isDatabaseBehind(context: ReadContext, run: TrackedRun): boolean {
  const commands = unsentSteps(run).filter(({ kind }) => kind === "shell");
  const events = commands.flatMap((step) => stepEvents(context, run, step, {}));
  if (!listCalls(events, undefined).some(mayBeDeclined)) return false;
  const saved = findSavedRun(context, run, firstText(lookUpHooks(context, run.hooks), "prompt"));
  return saved.turn?.answer === undefined && findCallsAwaitingDatabase(events, saved).length > 0;
}

/** Whether a completed headless run's answer, which only the transcript has, is yet to be written there. */
function isTranscriptBehind(context: ReadContext, run: TrackedRun): boolean {
  const end = findHeadlessEnd(context, run);
  const [copy] = (end?.payload.reason === "completed" && findHeadlessTurn(context, run, end)) || [];
  return !!copy && !copy.outcome && copy.answer === undefined;
}

function closeRun(context: ReadContext, run: TrackedRun): void {
  const { state } = context;
  const runs = runsInConversation(state, run.conversation);
  for (const earlier of runs.slice(0, runs.indexOf(run))) if (!earlier.place) closeRun(context, earlier);
  if (run.empty && !isHeadlessTurn(context, run)) {
    state.runs.splice(state.runs.indexOf(run), 1);
    return;
  }
  const end = findHeadlessEnd(context, run);
  // The CLI starts a turn with no prompt when a background subagent has ended, and does not say which.
  if (!end && isFollowUp(context, run)) {
    const background = (child: TrackedRun | undefined): Outcome | undefined =>
      !child || child.lastAt <= run.firstAt ? "completed" : undefined;
    endSubagents(context, run.conversation, { background });
  }
  const reason = run.sessionEnded ? { ...TIMED_OUT, final: true } : {};
  if (run.sessionEnded) endSubagents(context, run.conversation, reason);
  context.turns.push(closeTurn(context, run, reason));
}

/** Whether a placeholder was a real headless run that called no tool. Only its transcript or a subagent shows that. */
function isHeadlessTurn(context: ReadContext, run: TrackedRun): boolean {
  const end = findHeadlessEnd(context, run);
  if (!end) return false;
  const beganInIt = (other: TrackedRun) => other.workspace === run.workspace && other.firstAt > run.firstAt;
  return !!findHeadlessTurn(context, run, end) || unclaimedRuns(context.state).some(beganInIt);
}
