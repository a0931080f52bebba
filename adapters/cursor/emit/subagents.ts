import type { NormalizedEvent, Outcome } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import { stepKey } from "../assign/steps.ts";
import type { ChatTurn } from "../history/chat-turn.ts";
import { firstText, metadataFields, type ParsedHook, parseDuration } from "../hooks/records.ts";
import {
  getOrAddConversation,
  lookUpHooks,
  lookUpStepHooks,
  markSent,
  neededHookIds,
  type ReadContext,
  type RunStep,
  type TraceLocation,
  type TrackedRun,
} from "../hooks/state.ts";
import { parseToolCall, parseToolResult, type ToolCall } from "../tools.ts";
import { findLaunches, parseOutcome, parseTask, readTranscriptOrEmpty } from "../transcripts/records.ts";
import { fillFromDatabase, findSavedRun } from "./database-fallback.ts";
import { findUnreportedSubagents, matchLaunches, readChildTranscript, type SubagentMatch } from "./match-subagents.ts";
import { byStart, parseFailure, type StepHooks, stepEvents } from "./step-events.ts";

/** Why work is being emitted now, which decides the outcome of subagents whose end no hook reported. */
export interface CloseReason {
  /** The run that launched them ended with this outcome, which its foreground subagents share. */
  launcherEnded?: Outcome;
  /** The outcome to give a background subagent, or undefined if it may still be running. */
  background?(child: TrackedRun | undefined): Outcome | undefined;
  /** Every buffered event has been assigned, so an end marker in a subagent's transcript can be trusted. */
  caughtUp?: boolean;
  /** The session has ended, so no more subagent events can arrive. */
  final?: boolean;
  /** The launcher is a headless run, whose unreported subagents are taken to run in the foreground. */
  headless?: boolean;
}

/** Converts `steps` and the run's finished subagents to events, in the order they began, and marks them as sent. */
export function emitWork(
  context: ReadContext,
  run: TrackedRun,
  place: TraceLocation,
  steps: RunStep[],
  reason: CloseReason,
): NormalizedEvent[] {
  const emit = (subagent: SubagentMatch) => emitSubagent(context, run, place, subagent, reason);
  const launched = matchLaunches(context, run);
  const groups = [...steps.map((step) => stepEvents(context, run, step, place)), ...launched.map(emit)];
  for (const step of steps) markSent(step);
  for (const subagent of findUnreportedSubagents(context, run, !!reason.headless)) {
    // Emitting a subagent also emits those that it launched, so this one may be closed by now.
    if (!subagent.child?.place && !launched.some(({ child }) => child === subagent.child)) groups.push(emit(subagent));
  }
  return groups.sort(byStart).flat();
}

/** The steps that have not been emitted, except launches, which are emitted as subagents. */
export function unsentSteps(run: TrackedRun): RunStep[] {
  return run.steps.filter((step) => !step.sent && step.kind !== "launch");
}

/** A subagent's events, or none while it is running. A launch that failed to start one is an ordinary tool call. */
function emitSubagent(
  context: ReadContext,
  run: TrackedRun,
  place: TraceLocation,
  subagent: SubagentMatch,
  reason: CloseReason,
): NormalizedEvent[] {
  const { launches } = subagent;
  const child = subagent.child?.place ? undefined : subagent.child;
  const parts = launches.map((launch) => lookUpStepHooks(context, launch));
  const [first = {}, last = {}] = [parts[0], parts.at(-1)];
  const [launch] = launches;
  if (launch && parseFailure(last.result) && !child && !last.before && !last.detail) {
    const events = stepEvents(context, run, launch, place);
    for (const step of launches) markSent(step);
    return events;
  }
  const background = isBackground(last) || (!launch && !reason.headless) || !reason.launcherEnded;
  const reported = reportedOutcome(last);
  const inferred = background ? reason.background?.(child) : reason.launcherEnded;
  if (!reported && !inferred && !reason.caughtUp) return [];
  const turns = child ? readChildTranscript(context, run, child) : [];
  const outcome = reported ?? turns.at(-1)?.outcome ?? inferred;
  if (!outcome) return [];

  const hooks = parts.flatMap((part) => [part.request, part.before, part.detail, part.result]);
  const calls = launch ? parts.flatMap(parseLaunchCall) : findLaunchInTranscript(context, run, turns);
  const key = launch ? stepKey(run, launch) : (child?.key ?? "");
  const stop = last.detail ?? (isBackground(last) ? undefined : last.result);
  const endedAt = Math.max(stop?.at ?? 0, child?.lastAt ?? 0, ...launches.map((step) => step.lastAt));
  const model = firstText([first.before], "subagent_model") ?? findChildModel(context, child);
  const inner = child ? emitChildRun(context, run, child, { ...place, thread: key, endedAt }, outcome, reason) : [];
  if (child) child.mayGoOn = !reported && !reason.final;
  for (const step of launches) markSent(step);
  if (place.imported) return [];
  const { description, subagent_type } = asObject(calls[0]?.input);
  return [
    {
      type: "subagent_start",
      key,
      thread: place.thread,
      at: Math.min(launchTime(first) ?? endedAt, inner[0]?.at ?? endedAt),
      callId: firstText(hooks, "tool_use_id") ?? firstText(hooks, "subagent_id"),
      toolName: firstText(hooks, "tool_name"),
      subagentType: asText(subagent_type) ?? firstText(hooks, "subagent_type") ?? "unknown",
      task: joinTasks(calls) ?? turns[0]?.prompt,
      background,
      metadata: {
        description,
        ...metadataFields(...hooks),
        model,
        conversation_id: child?.conversation,
        linked_by: subagent.linkedBy,
      },
    },
    ...inner,
    {
      type: "subagent_end",
      key,
      thread: place.thread,
      at: endedAt,
      outcome,
      result: firstText([last.detail], "summary") ?? turns.at(-1)?.answer ?? firstText([stop], "tool_output"),
      error: firstText([last.detail, last.result], "error_message"),
    },
  ];
}

function emitChildRun(
  context: ReadContext,
  parent: TrackedRun,
  child: TrackedRun,
  place: TraceLocation,
  outcome: Outcome,
  reason: CloseReason,
): NormalizedEvent[] {
  const conversation = getOrAddConversation(context.state, child.conversation);
  conversation.parent = parent.conversation;
  // Close the run before emitting its work, so that none of its own subagents can claim it as a child.
  const steps = unsentSteps(child);
  child.place = place;
  child.hooks = [];
  const work = emitWork(context, child, place, steps, { ...reason, launcherEnded: outcome, headless: false });
  const saved = findSavedRun(context, child, undefined).turn;
  return fillFromDatabase(work, saved, { thread: place.thread, at: child.firstAt });
}

function isBackground({ request, result }: StepHooks): boolean {
  const hook = request ?? result;
  return (
    parseToolResult(result).isBackground === true ||
    (!!hook && asObject(parseToolCall(hook).input).run_in_background === true)
  );
}

function reportedOutcome(parts: StepHooks): Outcome | undefined {
  const { detail, result } = parts;
  if (detail) return parseOutcome(detail.payload.status) ?? "completed";
  const failure = parseFailure(result);
  if (failure) return failure === "interrupted" ? "interrupted" : "error";
  return result && !isBackground(parts) ? (parseOutcome(parseToolResult(result).status) ?? "completed") : undefined;
}

function launchTime({ request, before, detail, result }: StepHooks): number | undefined {
  const began = (hook: ParsedHook | undefined) => hook && hook.at - (parseDuration(hook) ?? 0);
  return before?.at ?? request?.at ?? began(detail) ?? began(result);
}

function parseLaunchCall({ request, before, detail, result }: StepHooks): ToolCall[] {
  const hook = result ?? request ?? before ?? detail;
  return hook ? [parseToolCall(hook)] : [];
}

function findLaunchInTranscript({ state }: ReadContext, run: TrackedRun, turns: ChatTurn[]): ToolCall[] {
  const task = turns[0]?.prompt;
  if (task === undefined) return [];
  const parentTurns = readTranscriptOrEmpty(getOrAddConversation(state, run.conversation).transcript);
  return findLaunches(parentTurns)
    .filter((call) => parseTask(call) === task)
    .slice(-1);
}

function joinTasks(calls: ToolCall[]): string | undefined {
  return asText(calls.flatMap((call) => parseTask(call) ?? []).join("\n\n"));
}

function findChildModel(context: ReadContext, child: TrackedRun | undefined): string | undefined {
  const hooks = child ? lookUpHooks(context, neededHookIds(child)) : [];
  return firstText([...hooks.filter((hook) => hook.namesAutoModel), ...hooks], "model");
}
