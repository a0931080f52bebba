import { asText } from "../../../src/core/json.ts";
import { fingerprint, type Hook, markOf, usageOf, workspaceOf } from "../hooks/records.ts";
import {
  type Context,
  conversationNamed,
  isUnderWay,
  type Run,
  runsOf,
  type Step,
  unclaimedRuns,
} from "../hooks/state.ts";
import { continuesStep, TOGETHER_MS } from "./steps.ts";

/** The run of a prompt, a response or a stop. */
export function runForTurnEvent(context: Context, conversation: string, hook: Hook): Run {
  const runs = runsOf(context.ledger, conversation);
  const latest = runs.at(-1);
  const named = runNamedBy(runs, hook);
  const repeated = (run: Run | undefined) => (run?.marks.includes(markOf(hook)) ? run : undefined);
  if (hook.name === "beforeSubmitPrompt") {
    if (!hook.generation) {
      return (latest && isUnderWay(latest) && repeated(latest)) || startRun(context, conversation, hook);
    }
    const awaited = named && !named.prompted ? named : undefined;
    return runs.find(repeated) ?? awaited ?? startRun(context, conversation, hook);
  }
  const run =
    (hook.name === "stop" ? runOfMisnamedStop(runs, hook, named) : undefined) ??
    named ??
    (latest && !hook.generation && isStillEnding(latest, hook) ? latest : undefined);
  return run ?? continueOrStart(context, conversation, hook);
}

/** The run of an action, a thought or a compaction. */
export function runForStep(context: Context, conversation: string, hook: Hook, step: Step): Run {
  const runs = runsOf(context.ledger, conversation);
  const latest = runs.at(-1);
  const named = runNamedBy(runs, hook);
  if (!conversationNamed(context.ledger, conversation).topLevel && latest?.place?.thread) {
    const isLate = continuesStep(latest, step) || !isResumed(context, latest);
    return isLate ? latest : openRun(context, conversation, hook);
  }
  const known = named ?? runs.findLast((run) => continuesStep(run, step) && (!hook.generation || step.id));
  if (known) return known;
  if (step.kind === "compaction") {
    if (!latest || latest.sessionEnded) return openRun(context, conversation, hook, { empty: true });
    return hook.generation && !isUnderWay(latest) ? withGeneration(latest, hook) : latest;
  }
  const launcher = hook.name === "subagentStop" ? launcherOf(context, runs) : undefined;
  if (launcher) return launcher;
  if (latest && !latest.empty && step.kind === "launch" && isUnderWay(latest)) return latest;
  if (latest && !hook.generation && isStillEnding(latest, hook)) return latest;
  return continueOrStart(context, conversation, hook);
}

export function openRun(context: Context, conversation: string, hook: Hook, fields: Partial<Run> = {}): Run {
  const run: Run = {
    key: newKey(context, conversation, hook),
    conversation,
    workspace: workspaceOf(hook),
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
  context.ledger.runs.push(run);
  return run;
}

/** Notes a sign of life. A parent is silent while its subagent works, so that counts for it too. */
export function touch({ ledger, request }: Context, run: Run, hook: Hook): void {
  if (hook.name !== "sessionEnd") run.lastAt = Math.max(run.lastAt, hook.at);
  const mayBeSubagent = !conversationNamed(ledger, run.conversation).topLevel;
  const isWaiting = (other: Run) =>
    other.workspace === run.workspace && other.firstAt <= run.firstAt && (isUnderWay(other) || hasRunningLaunch(other));
  for (const alive of [run, ...(mayBeSubagent ? ledger.runs.filter(isWaiting) : [])]) {
    alive.activeAt = Math.max(alive.activeAt, hook.at);
    alive.seenAt = request.now;
  }
}

export function hasRunningLaunch(run: Run): boolean {
  return !!run.place && run.steps.some((step) => step.kind === "launch" && !step.sent);
}

function runNamedBy(runs: Run[], { generation }: Hook): Run | undefined {
  return generation === undefined ? undefined : runs.findLast((run) => run.generations.includes(generation));
}

/** When a new prompt cuts a turn short, a stop can carry the id of the other of the two turns. */
function runOfMisnamedStop(runs: Run[], hook: Hook, named: Run | undefined): Run | undefined {
  const [latest, previous] = runs.toReversed();
  if (!latest || latest.empty || latest.place) return undefined;
  const usage = usageOf(hook);
  if ((asText(hook.payload.status) ?? "completed") === "completed") {
    if (usage && named?.marks.includes(fingerprint(usage))) return undefined;
    if (usage && latest.marks.includes(fingerprint(usage))) return latest;
    const namesStoppedTurn = named && named.stops.length > 0 && !named.marks.includes(markOf(hook));
    return isUnderWay(latest) && (namesStoppedTurn ? latest.answered : !named) ? latest : undefined;
  }
  const justBegan = latest.steps.length === 0 && !latest.answered && hook.at - latest.firstAt < TOGETHER_MS;
  if (previous?.superseded && justBegan && !previous.stops.includes("completed")) return previous;
  return named || latest.stops.includes("completed") ? undefined : latest;
}

/** Whether an event that names no turn belongs to one that has stopped. */
function isStillEnding(run: Run, hook: Hook): boolean {
  if (isUnderWay(run) || run.empty) return false;
  if (run.sessionEnded) return hook.name === "stop" || hook.name === "afterAgentResponse";
  return !run.place || (run.stops.length > 0 && hook.at - run.lastAt < TOGETHER_MS);
}

function isResumed({ ledger }: Context, run: Run): boolean {
  return !run.mayGoOn && runsOf(ledger, run.place?.session ?? "").some((turn) => !turn.empty && isUnderWay(turn));
}

/** A subagent's stop names no turn. One that ran in the background belongs to the turn in which its work began. */
function launcherOf({ ledger }: Context, runs: Run[]): Run | undefined {
  const turns = runs.filter((run) => !run.empty);
  const latest = turns.at(-1);
  if (!latest || (latest.sessionEnded && runs.at(-1) !== latest)) return undefined;
  const child = unclaimedRuns(ledger).findLast(
    (run) => run.workspace === latest.workspace && run.conversation !== latest.conversation,
  );
  return (child && turns.findLast((turn) => turn.firstAt <= child.firstAt)) ?? latest;
}

/** With no prompt to go by, a change of generation id is no sign of a new turn: headless runs and subagents mix them. */
function continueOrStart(context: Context, conversation: string, hook: Hook): Run {
  const latest = runsOf(context.ledger, conversation).at(-1);
  if (!latest || latest.empty || !isUnderWay(latest)) return startRun(context, conversation, hook);
  const { prompted } = conversationNamed(context.ledger, conversation);
  const isNewTurn = prompted && hook.generation && latest.generations.length > 0;
  return isNewTurn ? startRun(context, conversation, hook) : withGeneration(latest, hook);
}

/** Begins a turn, with whatever was waiting for one. */
function startRun(context: Context, conversation: string, hook: Hook): Run {
  const { ledger, request } = context;
  const latest = runsOf(ledger, conversation).at(-1);
  if (!latest || !isUnderWay(latest)) return openRun(context, conversation, hook);
  if (!latest.empty) {
    Object.assign(latest, { superseded: true, activeAt: hook.at, seenAt: request.now });
    return openRun(context, conversation, hook);
  }
  ledger.runs.splice(ledger.runs.indexOf(latest), 1);
  const { hooks, marks, steps } = latest;
  return openRun(context, conversation, hook, { hooks, marks, steps });
}

function withGeneration(run: Run, { generation }: Hook): Run {
  if (generation) run.generations.push(generation);
  return run;
}

/** Runs with no id of their own, as in the headless CLI, are known by their first event. */
function newKey({ ledger }: Context, conversation: string, hook: Hook): string {
  const candidates = [hook.generation, markOf(hook)].flatMap((id) => (id ? `${conversation}:${id}` : []));
  const isFree = (key: string) => !ledger.runs.some((run) => run.key === key);
  // Only its time tells a prompt with no id from the same words typed earlier.
  const isBare = hook.name === "beforeSubmitPrompt" && !hook.generation;
  return (isBare ? undefined : candidates.find(isFree)) ?? `${conversation}:${markOf(hook)}:${hook.at}`;
}
