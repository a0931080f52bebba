import type { Content, NormalizedEvent, Outcome, Turn } from "../../../src/core/events.ts";
import type { ChatTurn } from "../history/chat-turn.ts";
import { findDatabaseChat } from "../history/find-chat.ts";
import { findImportedMatches, type LiveTurn } from "../history/match-stored-turns.ts";
import { mergeTurns } from "../history/merge.ts";
import type { EventName } from "../hooks/event-names.ts";
import { firstText, metadataFields, type ParsedHook, parseDuration, parseHeaderFields } from "../hooks/records.ts";
import {
  getOrAddConversation,
  lookUpHooks,
  neededHookIds,
  type ReadContext,
  type RunStep,
  runsInConversation,
  type TraceLocation,
  type TrackedRun,
} from "../hooks/state.ts";
import { isAttachedImage, promptContent } from "../images.ts";
import { parseFilePath, parseToolCall } from "../tools.ts";
import { parseOutcome, readTranscriptOrEmpty } from "../transcripts/records.ts";
import { fillFromDatabase, findCallsAwaitingDatabase, findSavedRun } from "./database-fallback.ts";
import { emitModelCall, sessionEvents } from "./model-call.ts";
import { byStart, stepEvents } from "./step-events.ts";
import { type CloseReason, emitWork, unsentSteps } from "./subagents.ts";
import { findHeadlessEnd, findHeadlessTurn, findTranscriptTurn, isFollowUp } from "./transcript-fallback.ts";

/** Closes a run and converts it to a turn. Events that arrive afterwards go through `emitLateWork`. */
export function closeTurn(context: ReadContext, run: TrackedRun, reason: CloseReason): Turn {
  const all = lookUpHooks(context, neededHookIds(run));
  const own = lookUpHooks(context, run.hooks);
  const stops = filterByName(own, "stop");
  const end = findHeadlessEnd(context, run);
  const transcriptTurn = end ? claimHeadlessTurn(context, run, end) : findTranscriptTurn(context, run, own);
  const outcome = inferOutcome(run, end);
  const knownPrompt = firstText(own, "prompt") ?? transcriptTurn?.prompt;
  const saved = findSavedRun(context, run, knownPrompt).turn;
  const prompt = knownPrompt ?? (!end && isFollowUp(context, run) ? undefined : saved?.prompt);
  const recordedAnswer = outcome === "completed" ? (transcriptTurn?.answer ?? saved?.answer) : undefined;
  const answer = firstText(own.toReversed(), "text") ?? recordedAnswer;
  const startedAt = inferStartTime(context, run, all, end);
  const endedAt = Math.max(startedAt, (end ?? stops[0])?.at ?? run.lastAt);
  const place = chooseLocation(
    context,
    run,
    { session: run.conversation, startedAt: run.firstAt, prompt, answer },
    [transcriptTurn, saved],
    endedAt,
  );
  Object.assign(run, { firstAt: Math.min(run.firstAt, startedAt), place, hooks: [], empty: undefined });

  const reported = emitWork(context, run, place, unsentSteps(run), {
    ...reason,
    launcherEnded: outcome,
    headless: !!end,
  });
  const work = place.imported ? reported : fillFromDatabase(reported, saved, { key: run.key, at: startedAt });
  const response = emitModelCall(run, place, all, work, answer, saved);
  const header = { key: place.key, session: place.session, startedAt: place.startedAt, ...parseHeaderFields(all) };
  const middle = [...sessionEvents(own, place), ...work, response];
  if (place.imported) return { ...header, events: middle };

  const followUp = !end && !prompt && isFollowUp(context, run);
  const start: NormalizedEvent = {
    type: "turn_start",
    at: startedAt,
    prompt: promptWithImages(prompt, all, transcriptTurn),
    label: prompt ? undefined : end ? "Headless run" : followUp ? "Continued without a prompt" : undefined,
    origin: followUp ? "agent" : "user",
    metadata: {
      ...metadataFields(...filterByName(own, "beforeSubmitPrompt")),
      generation_id: run.generations[0],
      model: response.metadata?.model,
    },
  };
  const error = outcome === "error" ? (firstText(own, "error_message") ?? transcriptTurn?.error) : undefined;
  const metadata = {
    ...metadataFields(...stops),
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
export function runningTurn(context: ReadContext, run: TrackedRun, steps: RunStep[]): Turn {
  const all = lookUpHooks(context, neededHookIds(run));
  const at = inferStartTime(context, run, all, undefined);
  const prompt = firstText(all, "prompt");
  const reported = steps
    .map((step) => stepEvents(context, run, step, {}))
    .sort(byStart)
    .flat();
  // A span is stored once, so a call is left out until the database has its result, or the turn ends.
  const saved = reported.length > 0 ? findSavedRun(context, run, prompt) : { hasChat: false };
  const awaited = new Set(findCallsAwaitingDatabase(reported, saved).map(({ start }) => start.key));
  const work = fillFromDatabase(reported, saved.turn, { at }).filter(
    (event) => !("key" in event && awaited.has(event.key)),
  );
  return {
    key: run.key,
    session: run.conversation,
    startedAt: run.firstAt,
    ...parseHeaderFields(all),
    events: [{ type: "turn_start", at, prompt }, ...work],
  };
}

/** A turn starts at its prompt. Without one, it starts with its first step or, if headless, with its process. */
function inferStartTime(
  context: ReadContext,
  run: TrackedRun,
  hooks: ParsedHook[],
  end: ParsedHook | undefined,
): number {
  const prompt = hooks.find(({ name }) => name === "beforeSubmitPrompt");
  if (prompt) return prompt.at;
  const opening = end && hooks.find(({ name }) => name === "sessionStart");
  if (opening) return Math.min(opening.at, run.firstAt);
  const timed = hooks.filter((hook) => hook === end || !hook.name.startsWith("session"));
  const earliest = timed.reduce((time, hook) => Math.min(time, hook.at - (parseDuration(hook) ?? 0)), run.firstAt);
  const runs = runsInConversation(context.state, run.conversation);
  const previous = runs[runs.indexOf(run) - 1];
  return Math.min(run.firstAt, Math.max(earliest, (previous?.place?.endedAt ?? 0) + 1));
}

/** An interrupt in the CLI sends two stops, `aborted` and `error`, in either order. */
function inferOutcome({ stops }: TrackedRun, end: ParsedHook | undefined): Outcome {
  const status = ["aborted", "error"].find((each) => stops.includes(each));
  if (stops.length > 0) return parseOutcome(status) ?? "completed";
  return parseOutcome(end?.payload.final_status) ?? parseOutcome(end?.payload.reason) ?? "unfinished";
}

/** Finds the run in the transcript, and records that the next headless run comes after it. */
function claimHeadlessTurn(context: ReadContext, run: TrackedRun, end: ParsedHook): ChatTurn | undefined {
  const [turn, index] = findHeadlessTurn(context, run, end) ?? [];
  getOrAddConversation(context.state, run.conversation).nextTurn = index === undefined ? undefined : index + 1;
  return turn;
}

/** A turn gets a trace of its own, unless `cai import` has already stored it. */
function chooseLocation(
  { state, request }: ReadContext,
  run: TrackedRun,
  live: LiveTurn,
  copies: (ChatTurn | undefined)[],
  endedAt: number,
): TraceLocation {
  const readChat = () =>
    mergeTurns(
      readTranscriptOrEmpty(getOrAddConversation(state, run.conversation).transcript),
      findDatabaseChat(request, run.conversation, {})?.turns ?? [],
    );
  const imported = findImportedMatches(live, copies, request.storedTurns(live.session), readChat).find(
    ({ key }) => !state.runs.some(({ place }) => place?.key === key),
  );
  const place = { key: run.key, session: live.session, startedAt: live.startedAt, endedAt };
  return imported ? { ...place, ...imported, imported: true } : place;
}

/** Hooks show an attached image only as a Write call that saves it in Cursor's own folder. */
function promptWithImages(
  prompt: string | undefined,
  hooks: ParsedHook[],
  transcriptTurn: ChatTurn | undefined,
): Content | undefined {
  const written = filterByName(hooks, "afterFileEdit").flatMap(
    (hook) => parseFilePath(parseToolCall(hook).input) ?? [],
  );
  return promptContent(prompt, [...new Set([...written.filter(isAttachedImage), ...(transcriptTurn?.images ?? [])])]);
}

function filterByName(hooks: ParsedHook[], name: EventName): ParsedHook[] {
  return hooks.filter((hook) => hook.name === name);
}
