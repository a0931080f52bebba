import type { Turn } from "../../../src/core/events.ts";
import type { HookEvent, Pending, Reading, ReadRequest } from "../../api.ts";
import { LONG_SILENCE_MS } from "../../shared/turn-end.ts";
import { assignEvent } from "../assign/assign-event.ts";
import {
  emitAfterTimeout,
  emitIfReady,
  emitOverdue,
  endSubagents,
  LATE_EVENT_WAIT_MS,
  timeoutFor,
} from "../emit/close-runs.ts";
import { unsentSteps } from "../emit/subagents.ts";
import { runningTurn } from "../emit/turns.ts";
import { type ParsedHook, parseDuration, parseHook, workspaceHash } from "./records.ts";
import {
  getOrAddConversation,
  isDormant,
  isRunning,
  loadState,
  neededHookIds,
  type ReadContext,
  type RunStep,
  runsInConversation,
  type TrackedRun,
  trimState,
} from "./state.ts";

/** Events with old times may be a replay that is still arriving, so their run stays open this long after a read. */
const REPLAY_PAUSE_MS = 60_000;
/** How long a finished tool call waits for another event about it before it is shown in a running turn. */
const SETTLE_MS = 2000;
/** Tab completion and opening a folder belong to no conversation. */
const OUTSIDE_CONVERSATIONS = /Tab|^workspaceOpen$/;

/**
 * Assigns new hook events to runs and emits the runs that are over. All conversations are read as one source, because a
 * subagent's events do not name its parent.
 */
export function readHooks(request: ReadRequest): Reading {
  const hooks = new Map(request.hooks.flatMap((event) => parseIfUsable(event, request)).map((hook) => [hook.id, hook]));
  const state = loadState(request, hooks);
  const context: ReadContext = { request, state, hooks, turns: [] };
  const assigned = new Set(state.runs.flatMap(neededHookIds));
  for (const hook of hooks.values()) if (!assigned.has(hook.id)) processEvent(context, hook);

  // A run that has ended may have been waiting for its transcript or database.
  const ended = state.runs.filter(({ sessionEnded, stops, place }) => (sessionEnded || stops.length > 0) && !place);
  for (const run of ended) if (!run.place) emitIfReady(context, run);
  endSubagents(context, undefined, { caughtUp: true });
  for (let run = findOverdueRun(context); run; run = findOverdueRun(context)) emitOverdue(context, run);
  trimState(state);
  const held = new Set(state.runs.flatMap(neededHookIds));
  return {
    turns: [...context.turns, ...runningTurns(context)],
    state,
    done: request.hooks.filter(({ id }) => !held.has(id)),
    pending: nextWait(context),
    listSessionHooks: (session) => listSessionHooks(context, session),
  };
}

/** A subagent's events do not name its parent, so this includes those in the workspace that no other session claims. */
function listSessionHooks({ request, state, hooks }: ReadContext, session: string): HookEvent[] {
  const workspaces = new Set([
    ...runsInConversation(state, session).map(({ workspace }) => workspace),
    ...[...hooks.values()].filter(({ conversation }) => conversation === session).map(workspaceHash),
  ]);
  const ofSession = new Set<string | undefined>([session]);
  const ofOthers = new Set<string | undefined>(state.conversations.flatMap(({ id, topLevel }) => (topLevel ? id : [])));
  for (const { conversation, place } of state.runs)
    if (place) (place.session === session ? ofSession : ofOthers).add(conversation);
  return request.hooks.filter(({ id }) => {
    const hook = hooks.get(id);
    if (!hook) return false;
    return (
      ofSession.has(hook.conversation) || (!ofOthers.has(hook.conversation) && workspaces.has(workspaceHash(hook)))
    );
  });
}

function parseIfUsable(event: HookEvent, { diagnostics }: ReadRequest): ParsedHook[] {
  const hook = parseHook(event);
  if (!hook) diagnostics.unknown(`hook event ${/^[\w.-]{1,60}$/.exec(event.name ?? "")?.[0] ?? "with no name"}`);
  return hook && !OUTSIDE_CONVERSATIONS.test(hook.name) ? [hook] : [];
}

function processEvent(context: ReadContext, hook: ParsedHook): void {
  // Apply timeouts that expired before this event, so that the result does not depend on when flushes ran.
  for (const run of runsInConversation(context.state, hook.conversation ?? "")) {
    if (isRunning(run) && continuesAfterSilence(run, hook)) continue;
    const timeout = isDormant(run) ? LONG_SILENCE_MS : timeoutFor(context, run);
    if (timeout !== undefined && hook.at >= run.activeAt + timeout) emitAfterTimeout(context, run);
  }
  const run = assignEvent(context, hook);
  if (run) emitIfReady(context, run);
  if (hook.name === "stop" || hook.name === "sessionEnd") trimState(context.state);
}

/** Whether the event shows that the run has gone on, however long it was silent. */
function continuesAfterSilence(run: TrackedRun, hook: ParsedHook): boolean {
  if (run.empty || hook.name === "sessionStart") return false;
  if (hook.generation) return run.generations.includes(hook.generation);
  if (hook.name === "beforeSubmitPrompt") return false;
  if (hook.name === "sessionEnd") return !run.prompted;
  // Headless runs of one chat share every id, so there the event must be the end of something that began in this run.
  return !!run.prompted || hook.at - (parseDuration(hook) ?? 0) < run.activeAt + LONG_SILENCE_MS;
}

/**
 * The wall-clock time at which the run times out. The events' own times can be far off, in a replay or an old buffer.
 */
function runDeadline(context: ReadContext, run: TrackedRun): number | undefined {
  const timeout = timeoutFor(context, run);
  if (timeout === undefined) return undefined;
  const soonest = run.seenAt + Math.min(timeout, REPLAY_PAUSE_MS);
  return Math.ceil(Math.min(Math.max(run.activeAt + timeout, soonest), run.seenAt + timeout));
}

function findOverdueRun(context: ReadContext): TrackedRun | undefined {
  return context.state.runs.find(
    (run) => (runDeadline(context, run) ?? Number.POSITIVE_INFINITY) <= context.request.now,
  );
}

/** When the buffer must be read again, if anything is unfinished. */
function nextWait(context: ReadContext): Pending | undefined {
  const waits = context.state.runs.flatMap((run) => {
    const until = runDeadline(context, run);
    return until === undefined ? [] : { until, soon: timeoutFor(context, run) === LATE_EVENT_WAIT_MS };
  });
  // `cai watch` reads again at `until`, and can then show the steps that have settled.
  const settling = context.state.runs
    .filter((run) => !run.place && unsentSteps(run).some((step) => step.parts.result && !isSettled(context, run, step)))
    .map((run) => ({ until: run.seenAt + SETTLE_MS, soon: false }));
  return [...waits, ...settling].sort((a, b) => Number(b.soon) - Number(a.soon) || a.until - b.until)[0];
}

/** The turns still in progress. A run is left out while it may still turn out to be a subagent's. */
function runningTurns(context: ReadContext): Turn[] {
  // Problems are reported once, when the turn closes, and not at every flush.
  const withoutDiagnostics = {
    ...context,
    request: { ...context.request, diagnostics: { skipped() {}, unknown() {} } },
  };
  return context.state.runs
    .filter(
      (run) =>
        !run.place && !run.empty && !isDormant(run) && getOrAddConversation(context.state, run.conversation).topLevel,
    )
    .map((run) =>
      runningTurn(
        withoutDiagnostics,
        run,
        unsentSteps(run).filter((step) => isSettled(context, run, step)),
      ),
    );
}

/** Whether no later event can change the step. A read, for example, may turn out to be the first half of an edit. */
function isSettled({ request }: ReadContext, run: TrackedRun, { kind, parts, lastAt }: RunStep): boolean {
  if (!parts.result) return false;
  const isWhole = kind === "other" || kind === "compaction" || !!parts.detail;
  return isWhole || run.lastAt - lastAt >= SETTLE_MS || request.now - run.seenAt >= SETTLE_MS;
}
