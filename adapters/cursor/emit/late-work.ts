import type { NormalizedEvent, Turn } from "../../../src/core/events.ts";
import { parseHeaderFields } from "../hooks/records.ts";
import {
  getOrAddConversation,
  lookUpHooks,
  neededHookIds,
  type ReadContext,
  type RunStep,
  type TrackedRun,
  unclaimedRuns,
} from "../hooks/state.ts";
import { emitLateModelCall, sessionEvents } from "./model-call.ts";
import { type CloseReason, emitWork } from "./subagents.ts";

/**
 * Emits what must be added to the trace of a closed run: the given steps, subagents that have since ended, a late
 * response and session events.
 */
export function emitLateWork(context: ReadContext, run: TrackedRun, steps: RunStep[], reason: CloseReason): Turn[] {
  const { place } = run;
  if (!place) return [];
  const children = unclaimedRuns(context.state).filter(
    ({ workspace, conversation }) =>
      workspace === run.workspace || getOrAddConversation(context.state, conversation).parent === run.conversation,
  );
  const related = [run, ...children].flatMap(neededHookIds);
  const own = lookUpHooks(context, run.hooks);
  run.hooks = [];
  const work = emitWork(context, run, place, steps, reason);
  const events = [
    ...work,
    ...interruptOpenCalls(work, place.thread),
    ...own.flatMap((hook) => emitLateModelCall(run, place, hook)),
    ...sessionEvents(own, place),
  ];
  if (events.length === 0) return [];
  const { key, session, startedAt } = place;
  return [{ key, session, startedAt, ...parseHeaderFields(lookUpHooks(context, related)), events }];
}

/** Ends the calls that have no result. `turn_end` normally does that, but it has already been emitted. */
function interruptOpenCalls(events: NormalizedEvent[], thread: string | undefined): NormalizedEvent[] {
  const ended = new Set(events.flatMap((event) => (event.type === "tool_end" ? event.key : [])));
  return events.flatMap((event) =>
    event.type === "tool_start" && event.thread === thread && !ended.has(event.key)
      ? { type: "tool_end", key: event.key, at: event.at, thread, status: "interrupted" }
      : [],
  );
}
