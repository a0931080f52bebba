import { asText } from "../../../src/core/json.ts";
import { eventHash, hashJson, type ParsedHook, parseUsage, workspaceHash } from "../hooks/records.ts";
import {
  getOrAddConversation,
  isRunning,
  type ReadContext,
  type RunStep,
  runsInConversation,
  type TrackedRun,
  unclaimedRuns,
} from "../hooks/state.ts";
import { continuesStep, RELATED_EVENTS_MS } from "./steps.ts";

/** Finds or opens the run for a prompt, a response or a stop. */
export function runForTurnEvent(context: ReadContext, conversation: string, hook: ParsedHook): TrackedRun {
  const runs = runsInConversation(context.state, conversation);
  const latest = runs.at(-1);
  const named = findRunByGeneration(runs, hook);
  const repeated = (run: TrackedRun | undefined) => (run?.marks.includes(eventHash(hook)) ? run : undefined);
  if (hook.name === "beforeSubmitPrompt") {
    if (!hook.generation) {
      return (latest && isRunning(latest) && repeated(latest)) || startRun(context, conversation, hook);
    }
    const awaited = named && !named.prompted ? named : undefined;
    return runs.find(repeated) ?? awaited ?? startRun(context, conversation, hook);
  }
  const run =
    (hook.name === "stop" ? findRunForMislabelledStop(runs, hook, named) : undefined) ??
    named ??
    (latest && !hook.generation && isStillEnding(latest, hook) ? latest : undefined);
  return run ?? continueOrStart(context, conversation, hook);
}

/** Finds or opens the run for a tool call, a thought or a compaction. */
export function runForStep(context: ReadContext, conversation: string, hook: ParsedHook, step: RunStep): TrackedRun {
  const runs = runsInConversation(context.state, conversation);
  const latest = runs.at(-1);
  const named = findRunByGeneration(runs, hook);
  if (!getOrAddConversation(context.state, conversation).topLevel && latest?.place?.thread) {
    const isLate = continuesStep(latest, step) || !isResumed(context, latest);
    return isLate ? latest : openRun(context, conversation, hook);
  }
  const known = named ?? runs.findLast((run) => continuesStep(run, step) && (!hook.generation || step.id));
  if (known) return known;
  if (step.kind === "compaction") {
    if (!latest || latest.sessionEnded) return openRun(context, conversation, hook, { empty: true });
    return hook.generation && !isRunning(latest) ? addGeneration(latest, hook) : latest;
  }
  const launcher = hook.name === "subagentStop" ? findLaunchingRun(context, runs) : undefined;
  if (launcher) return launcher;
  if (latest && !latest.empty && step.kind === "launch" && isRunning(latest)) return latest;
  if (latest && !hook.generation && isStillEnding(latest, hook)) return latest;
  return continueOrStart(context, conversation, hook);
}

export function openRun(
  context: ReadContext,
  conversation: string,
  hook: ParsedHook,
  fields: Partial<TrackedRun> = {},
): TrackedRun {
  const run: TrackedRun = {
    key: newRunKey(context, conversation, hook),
    conversation,
    workspace: workspaceHash(hook),
    generations: hook.generation && !fields.empty ? [hook.generation] : [],
    firstAt: hook.at,
    lastAt: hook.at,
    activeAt: hook.at,
    seenAt: context.request.now,
    hooks: [],
    marks: [],
    steps: [],
    stops: [],
    ...fields,
  };
  context.state.runs.push(run);
  return run;
}

/** Restarts the run's timeout, and that of each possible parent: a parent sends nothing while its subagent works. */
export function recordActivity({ state, request }: ReadContext, run: TrackedRun, hook: ParsedHook): void {
  if (hook.name !== "sessionEnd") run.lastAt = Math.max(run.lastAt, hook.at);
  const mayBeSubagent = !getOrAddConversation(state, run.conversation).topLevel;
  const isWaiting = (other: TrackedRun) =>
    other.workspace === run.workspace && other.firstAt <= run.firstAt && (isRunning(other) || hasRunningLaunch(other));
  for (const active of [run, ...(mayBeSubagent ? state.runs.filter(isWaiting) : [])]) {
    active.activeAt = Math.max(active.activeAt, hook.at);
    active.seenAt = request.now;
  }
}

/** Whether the run is closed but a subagent that it launched has not been emitted yet. */
export function hasRunningLaunch(run: TrackedRun): boolean {
  return !!run.place && run.steps.some((step) => step.kind === "launch" && !step.sent);
}

function findRunByGeneration(runs: TrackedRun[], { generation }: ParsedHook): TrackedRun | undefined {
  return generation === undefined ? undefined : runs.findLast((run) => run.generations.includes(generation));
}

/**
 * When a new prompt interrupts a turn, a stop for one of the two turns can carry the other's generation id. Token
 * counts, status and timing show which is meant. Returns undefined if there is no reason to doubt the id.
 */
function findRunForMislabelledStop(
  runs: TrackedRun[],
  hook: ParsedHook,
  named: TrackedRun | undefined,
): TrackedRun | undefined {
  const [latest, previous] = runs.toReversed();
  if (!latest || latest.empty || latest.place) return undefined;
  const usage = parseUsage(hook);
  if ((asText(hook.payload.status) ?? "completed") === "completed") {
    if (usage && named?.marks.includes(hashJson(usage))) return undefined;
    if (usage && latest.marks.includes(hashJson(usage))) return latest;
    const namesStoppedTurn = named && named.stops.length > 0 && !named.marks.includes(eventHash(hook));
    return isRunning(latest) && (namesStoppedTurn ? latest.answered : !named) ? latest : undefined;
  }
  const justBegan = latest.steps.length === 0 && !latest.answered && hook.at - latest.firstAt < RELATED_EVENTS_MS;
  if (previous?.superseded && justBegan && !previous.stops.includes("completed")) return previous;
  return named || latest.stops.includes("completed") ? undefined : latest;
}

/** Whether an event with no generation id trails a turn that has just stopped, instead of starting a new one. */
function isStillEnding(run: TrackedRun, hook: ParsedHook): boolean {
  if (isRunning(run) || run.empty) return false;
  if (run.sessionEnded) return hook.name === "stop" || hook.name === "afterAgentResponse";
  return !run.place || (run.stops.length > 0 && hook.at - run.lastAt < RELATED_EVENTS_MS);
}

/** Whether new events from a finished subagent mean that a running turn has given it another task. */
function isResumed({ state }: ReadContext, run: TrackedRun): boolean {
  return (
    !run.mayGoOn && runsInConversation(state, run.place?.session ?? "").some((turn) => !turn.empty && isRunning(turn))
  );
}

/** `subagentStop` has no generation id. A background subagent belongs to the turn in which its work began. */
function findLaunchingRun({ state }: ReadContext, runs: TrackedRun[]): TrackedRun | undefined {
  const turns = runs.filter((run) => !run.empty);
  const latest = turns.at(-1);
  if (!latest || (latest.sessionEnded && runs.at(-1) !== latest)) return undefined;
  const child = unclaimedRuns(state).findLast(
    (run) => run.workspace === latest.workspace && run.conversation !== latest.conversation,
  );
  return (child && turns.findLast((turn) => turn.firstAt <= child.firstAt)) ?? latest;
}

/**
 * A new generation id starts a turn only in a conversation that sends prompts. Headless runs and subagents change the
 * id in the middle of a run.
 */
function continueOrStart(context: ReadContext, conversation: string, hook: ParsedHook): TrackedRun {
  const latest = runsInConversation(context.state, conversation).at(-1);
  if (!latest || latest.empty || !isRunning(latest)) return startRun(context, conversation, hook);
  const { prompted } = getOrAddConversation(context.state, conversation);
  const isNewTurn = prompted && hook.generation && latest.generations.length > 0;
  return isNewTurn ? startRun(context, conversation, hook) : addGeneration(latest, hook);
}

/**
 * Opens a run. A turn that is still running is marked as superseded, and a placeholder's events move to the new run.
 */
function startRun(context: ReadContext, conversation: string, hook: ParsedHook): TrackedRun {
  const { state, request } = context;
  const latest = runsInConversation(state, conversation).at(-1);
  if (!latest || !isRunning(latest)) return openRun(context, conversation, hook);
  if (!latest.empty) {
    Object.assign(latest, { superseded: true, activeAt: hook.at, seenAt: request.now });
    return openRun(context, conversation, hook);
  }
  state.runs.splice(state.runs.indexOf(latest), 1);
  const { hooks, marks, steps } = latest;
  return openRun(context, conversation, hook, { hooks, marks, steps });
}

function addGeneration(run: TrackedRun, { generation }: ParsedHook): TrackedRun {
  if (generation) run.generations.push(generation);
  return run;
}

/** The key from which the trace id is hashed: the generation id or, where there is none, the first event's hash. */
function newRunKey({ state }: ReadContext, conversation: string, hook: ParsedHook): string {
  const candidates = [hook.generation, eventHash(hook)].flatMap((id) => (id ? `${conversation}:${id}` : []));
  const isFree = (key: string) => !state.runs.some((run) => run.key === key);
  // Without a generation id, the same prompt typed twice has the same hash, so the key includes the time.
  const isPromptWithoutId = hook.name === "beforeSubmitPrompt" && !hook.generation;
  return (isPromptWithoutId ? undefined : candidates.find(isFree)) ?? `${conversation}:${eventHash(hook)}:${hook.at}`;
}
