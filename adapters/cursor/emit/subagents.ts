import type { NormalizedEvent, Outcome } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import { keyOf } from "../assign/steps.ts";
import { durationOf, firstText, type Hook, ownFields } from "../hooks/records.ts";
import {
  type Context,
  conversationNamed,
  heldBy,
  hooksWithIds,
  markSent,
  type Place,
  partsOf,
  type Run,
  type Step,
} from "../hooks/state.ts";
import { callOf, resultOf, type ToolCall } from "../tools.ts";
import { launchesIn, outcomeNamed, type TranscriptTurn, taskOf, transcriptIfReadable } from "../transcripts/records.ts";
import { launchedBy, type Subagent, transcriptOfChild, unannouncedChildren } from "./match-subagents.ts";
import { byStart, failureOf, type Parts, stepEvents } from "./step-events.ts";

/** What is known of the subagents whose end no hook reported. */
export interface Occasion {
  /** Their launcher has ended in this way, and with it all that it was waiting for. */
  launcherEnded?: Outcome;
  /** Gives the outcome of a background subagent that is now taken to be over. */
  background?(child: Run | undefined): Outcome | undefined;
  /** Every buffered event has been filed, so a child's transcript can no longer be ahead of its events. */
  caughtUp?: boolean;
  /** No more of their work can come. */
  final?: boolean;
  headless?: boolean;
}

/** The events of `steps` and of the run's subagents that are over, in the order they began. All are marked as sent. */
export function takeWork(
  context: Context,
  run: Run,
  place: Place,
  steps: Step[],
  occasion: Occasion,
): NormalizedEvent[] {
  const take = (subagent: Subagent) => takeSubagent(context, run, place, subagent, occasion);
  const launched = launchedBy(context, run);
  const groups = [...steps.map((step) => stepEvents(context, run, step, place)), ...launched.map(take)];
  for (const step of steps) markSent(step);
  for (const subagent of unannouncedChildren(context, run, !!occasion.headless)) {
    // Taking one child also takes the children that it launched.
    if (!subagent.child?.place && !launched.some(({ child }) => child === subagent.child)) groups.push(take(subagent));
  }
  return groups.sort(byStart).flat();
}

export function unsentSteps(run: Run): Step[] {
  return run.steps.filter((step) => !step.sent && step.kind !== "launch");
}

function takeSubagent(
  context: Context,
  run: Run,
  place: Place,
  subagent: Subagent,
  occasion: Occasion,
): NormalizedEvent[] {
  const { launches } = subagent;
  const child = subagent.child?.place ? undefined : subagent.child;
  const parts = launches.map((launch) => partsOf(context, launch));
  const [first = {}, last = {}] = [parts[0], parts.at(-1)];
  const [launch] = launches;
  if (launch && failureOf(last.result) && !child && !last.before && !last.detail) {
    const events = stepEvents(context, run, launch, place);
    for (const step of launches) markSent(step);
    return events;
  }
  const background = isBackground(last) || (!launch && !occasion.headless) || !occasion.launcherEnded;
  const reported = reportedOutcome(last);
  const inferred = background ? occasion.background?.(child) : occasion.launcherEnded;
  if (!reported && !inferred && !occasion.caughtUp) return [];
  const turns = child ? transcriptOfChild(context, run, child) : [];
  const outcome = reported ?? turns.at(-1)?.outcome ?? inferred;
  if (!outcome) return [];

  const hooks = parts.flatMap((part) => [part.request, part.before, part.detail, part.result]);
  const calls = launch ? parts.flatMap(launchCallOf) : launchInTranscript(context, run, turns);
  const key = launch ? keyOf(run, launch) : (child?.key ?? "");
  const stop = last.detail ?? (isBackground(last) ? undefined : last.result);
  const endedAt = Math.max(stop?.at ?? 0, child?.lastAt ?? 0, ...launches.map((step) => step.lastAt));
  const model = firstText([first.before], "subagent_model") ?? modelOfChild(context, child);
  const inner = child ? takeChild(context, run, child, { ...place, thread: key, endedAt }, outcome, occasion) : [];
  if (child) child.mayGoOn = !reported && !occasion.final;
  for (const step of launches) markSent(step);
  if (place.imported) return [];
  const { description, subagent_type } = asObject(calls[0]?.input);
  return [
    {
      type: "subagent_start",
      key,
      thread: place.thread,
      at: Math.min(startOf(first) ?? endedAt, inner[0]?.at ?? endedAt),
      callId: firstText(hooks, "tool_use_id") ?? firstText(hooks, "subagent_id"),
      toolName: firstText(hooks, "tool_name"),
      subagentType: asText(subagent_type) ?? firstText(hooks, "subagent_type") ?? "unknown",
      task: tasksOf(calls) ?? turns[0]?.prompt,
      background,
      metadata: {
        description,
        ...ownFields(...hooks),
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

function takeChild(
  context: Context,
  parent: Run,
  child: Run,
  place: Place,
  outcome: Outcome,
  occasion: Occasion,
): NormalizedEvent[] {
  const conversation = conversationNamed(context.ledger, child.conversation);
  conversation.parent = parent.conversation;
  // It is placed first, so that none of its own children can claim it in turn.
  const steps = unsentSteps(child);
  child.place = place;
  child.hooks = [];
  return takeWork(context, child, place, steps, { ...occasion, launcherEnded: outcome, headless: false });
}

function isBackground({ request, result }: Parts): boolean {
  const hook = request ?? result;
  return resultOf(result).isBackground === true || (!!hook && asObject(callOf(hook).input).run_in_background === true);
}

function reportedOutcome(parts: Parts): Outcome | undefined {
  const { detail, result } = parts;
  if (detail) return outcomeNamed(detail.payload.status) ?? "completed";
  const failure = failureOf(result);
  if (failure) return failure === "interrupted" ? "interrupted" : "error";
  return result && !isBackground(parts) ? (outcomeNamed(resultOf(result).status) ?? "completed") : undefined;
}

function startOf({ request, before, detail, result }: Parts): number | undefined {
  const began = (hook: Hook | undefined) => hook && hook.at - (durationOf(hook) ?? 0);
  return before?.at ?? request?.at ?? began(detail) ?? began(result);
}

function launchCallOf({ request, before, detail, result }: Parts): ToolCall[] {
  const hook = result ?? request ?? before ?? detail;
  return hook ? [callOf(hook)] : [];
}

function launchInTranscript({ ledger }: Context, run: Run, turns: TranscriptTurn[]): ToolCall[] {
  const task = turns[0]?.prompt;
  if (task === undefined) return [];
  const parentTurns = transcriptIfReadable(conversationNamed(ledger, run.conversation).transcript);
  return launchesIn(parentTurns)
    .filter((call) => taskOf(call) === task)
    .slice(-1);
}

function tasksOf(calls: ToolCall[]): string | undefined {
  return asText(calls.flatMap((call) => taskOf(call) ?? []).join("\n\n"));
}

function modelOfChild(context: Context, child: Run | undefined): string | undefined {
  const hooks = child ? hooksWithIds(context, heldBy(child)) : [];
  return firstText([...hooks.filter((hook) => hook.routed), ...hooks], "model");
}
