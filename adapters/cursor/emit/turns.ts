import type { Content, NormalizedEvent, Outcome, Turn } from "../../../src/core/events.ts";
import type { EventName } from "../hooks/event-names.ts";
import { durationOf, firstText, type Hook, ownFields, surroundingsOf } from "../hooks/records.ts";
import {
  type Context,
  conversationNamed,
  heldBy,
  hooksWithIds,
  type Place,
  type Run,
  runsOf,
  type Step,
} from "../hooks/state.ts";
import { isAttachedImage, promptContent } from "../images.ts";
import { callOf, pathOf } from "../tools.ts";
import { importedTwins, type LiveTurn } from "../transcripts/match-stored-turns.ts";
import { outcomeNamed, type TranscriptTurn, transcriptIfReadable } from "../transcripts/records.ts";
import { responseOf, sessionEdges } from "./model-call.ts";
import { byStart, stepEvents } from "./step-events.ts";
import { type Occasion, takeWork, unsentSteps } from "./subagents.ts";
import { headlessCopy, headlessEnd, isFollowUp, transcriptCopy } from "./transcript-fallback.ts";

/** Makes the turn of a run that is over. What comes for it afterwards is late work. */
export function closeTurn(context: Context, run: Run, occasion: Occasion): Turn {
  const all = hooksWithIds(context, heldBy(run));
  const own = hooksWithIds(context, run.hooks);
  const stops = named(own, "stop");
  const end = headlessEnd(context, run);
  const copy = end ? takeHeadlessCopy(context, run, end) : transcriptCopy(context, run, own);
  const outcome = outcomeOf(run, end);
  const prompt = firstText(own, "prompt") ?? copy?.prompt;
  const answer = firstText(own.toReversed(), "text") ?? (outcome === "completed" ? copy?.answer : undefined);
  const startedAt = startOf(context, run, all, end);
  const endedAt = Math.max(startedAt, (end ?? stops[0])?.at ?? run.lastAt);
  const place = placeOf(context, run, { session: run.conversation, startedAt: run.firstAt, prompt, answer }, endedAt);
  Object.assign(run, { firstAt: Math.min(run.firstAt, startedAt), place, hooks: [], empty: undefined });

  const work = takeWork(context, run, place, unsentSteps(run), {
    ...occasion,
    launcherEnded: outcome,
    headless: !!end,
  });
  const response = responseOf(run, place, all, work, answer);
  const header = { key: place.key, session: place.session, startedAt: place.startedAt, ...surroundingsOf(all) };
  const middle = [...sessionEdges(own, place), ...work, response];
  if (place.imported) return { ...header, events: middle };

  const followUp = !end && !prompt && isFollowUp(context, run);
  const start: NormalizedEvent = {
    type: "turn_start",
    at: startedAt,
    prompt: withImages(prompt, all, copy),
    label: prompt ? undefined : end ? "Headless run" : followUp ? "Continued without a prompt" : undefined,
    origin: followUp ? "agent" : "user",
    metadata: {
      ...ownFields(...named(own, "beforeSubmitPrompt")),
      generation_id: run.generations[0],
      model: response.metadata?.model,
    },
  };
  const error = outcome === "error" ? (firstText(own, "error_message") ?? copy?.error) : undefined;
  const metadata = {
    ...ownFields(...stops),
    ...(outcome === "interrupted" && stops.length > 0 && { status: "aborted" }),
  };
  const events: NormalizedEvent[] = [
    start,
    ...middle,
    { type: "turn_end", at: endedAt, outcome, answer, error, metadata },
  ];
  return { ...header, events };
}

/** The turn as far as it has come: its start, and the given steps. Nothing is marked as sent. */
export function runningTurn(context: Context, run: Run, steps: Step[]): Turn {
  const all = hooksWithIds(context, heldBy(run));
  const at = startOf(context, run, all, undefined);
  const work = steps.map((step) => stepEvents(context, run, step, {})).sort(byStart);
  const start: NormalizedEvent = { type: "turn_start", at, prompt: firstText(all, "prompt") };
  return {
    key: run.key,
    session: run.conversation,
    startedAt: run.firstAt,
    ...surroundingsOf(all),
    events: [start, ...work.flat()],
  };
}

/** With no prompt to mark it, a turn began with its first action or, if headless, with its process. */
function startOf(context: Context, run: Run, hooks: Hook[], end: Hook | undefined): number {
  const prompt = hooks.find(({ name }) => name === "beforeSubmitPrompt");
  if (prompt) return prompt.at;
  const opening = end && hooks.find(({ name }) => name === "sessionStart");
  if (opening) return Math.min(opening.at, run.firstAt);
  const timed = hooks.filter((hook) => hook === end || !hook.name.startsWith("session"));
  const earliest = timed.reduce((time, hook) => Math.min(time, hook.at - (durationOf(hook) ?? 0)), run.firstAt);
  const runs = runsOf(context.ledger, run.conversation);
  const previous = runs[runs.indexOf(run) - 1];
  return Math.min(run.firstAt, Math.max(earliest, (previous?.place?.endedAt ?? 0) + 1));
}

/** An interrupt in the CLI sends two stops, `aborted` and `error`, in either order. */
function outcomeOf({ stops }: Run, end: Hook | undefined): Outcome {
  const status = ["aborted", "error"].find((each) => stops.includes(each));
  if (stops.length > 0) return outcomeNamed(status) ?? "completed";
  return outcomeNamed(end?.payload.final_status) ?? outcomeNamed(end?.payload.reason) ?? "unfinished";
}

function takeHeadlessCopy(context: Context, run: Run, end: Hook): TranscriptTurn | undefined {
  const [turn, index] = headlessCopy(context, run, end) ?? [];
  conversationNamed(context.ledger, run.conversation).nextTurn = index === undefined ? undefined : index + 1;
  return turn;
}

function placeOf({ ledger, request }: Context, run: Run, live: LiveTurn, endedAt: number): Place {
  const transcript = () => transcriptIfReadable(conversationNamed(ledger, run.conversation).transcript);
  const twin = importedTwins(live, request.storedTurns(live.session), transcript).find(
    ({ key }) => !ledger.runs.some(({ place }) => place?.key === key),
  );
  const place = { key: run.key, session: live.session, startedAt: live.startedAt, endedAt };
  return twin ? { ...place, ...twin, imported: true } : place;
}

/** Cursor saves an attached picture through its Write tool, and tells of it in no other way. */
function withImages(prompt: string | undefined, hooks: Hook[], copy: TranscriptTurn | undefined): Content | undefined {
  const written = named(hooks, "afterFileEdit").flatMap((hook) => pathOf(callOf(hook).input) ?? []);
  return promptContent(prompt, [...new Set([...written.filter(isAttachedImage), ...(copy?.images ?? [])])]);
}

function named(hooks: Hook[], name: EventName): Hook[] {
  return hooks.filter((hook) => hook.name === name);
}
