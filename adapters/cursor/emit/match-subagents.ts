import { existsSync } from "node:fs";
import { join } from "node:path";
import { asObject, asText } from "../../../src/core/json.ts";
import { durationOf, firstText, parseConversationId } from "../hooks/records.ts";
import {
  type Context,
  conversationNamed,
  heldBy,
  hooksWithIds,
  partsOf,
  type Run,
  runsOf,
  type Step,
  unclaimedRuns,
} from "../hooks/state.ts";
import { callOf, resultOf } from "../tools.ts";
import {
  launchesIn,
  subagentsFolder,
  type TranscriptTurn,
  taskOf,
  transcriptIfReadable,
} from "../transcripts/records.ts";
import { failureOf } from "./step-events.ts";

/** Hooks run in processes of their own, so a child's last event can arrive just after its stop. */
const DISORDER_MS = 1000;
const OTHER_MODEL_PENALTY_MS = 60_000;

/** A launch with any resumptions, and the conversation that did the work. Either can be unknown. */
export interface Subagent {
  launches: Step[];
  child?: Run;
  linkedBy?: "id" | "transcript" | "timing";
}

/** Pairs a run's open launches with conversations that sent no prompt, by the best evidence that there is. */
export function launchedBy(context: Context, run: Run): Subagent[] {
  const subagents = groupLaunches(context, run);
  if (subagents.length === 0) return [];
  const free = new Set(candidatesFor(context, run));
  function pair(linkedBy: Subagent["linkedBy"], choose: (launch: Step, children: Run[]) => Run | undefined): void {
    for (const subagent of subagents) {
      const [launch] = subagent.launches;
      const child = launch && !subagent.child && choose(launch, [...free]);
      if (!child) continue;
      Object.assign(subagent, { child, linkedBy });
      free.delete(child);
    }
  }
  const whenUnnamed = (choose: (launch: Step, children: Run[]) => Run | undefined) => (launch: Step, children: Run[]) =>
    childIdOf(context, launch)
      ? undefined
      : choose(
          launch,
          children.filter((child) => couldBeChild(context, run, child) && !isNamedByLaunch(context, child)),
        );

  pair("id", (launch, children) => children.find((child) => child.conversation === childIdOf(context, launch)));
  pair(
    "transcript",
    whenUnnamed((launch, children) => children.find((child) => hasTask(context, run, child, launch))),
  );
  pair(
    "timing",
    whenUnnamed((launch, children) => closestInTime(context, launch, children, 0)),
  );
  pair(
    "timing",
    whenUnnamed((launch, children) => closestInTime(context, launch, children, DISORDER_MS)),
  );
  return subagents.flatMap((subagent) => withResumptions(context, subagent, subagents));
}

/** Children of this run whose launch no hook reported. */
export function unannouncedChildren(context: Context, run: Run, headless: boolean): Subagent[] {
  return candidatesFor(context, run).flatMap((child): Subagent[] => {
    const turn = runsOf(context.ledger, run.conversation).findLast(({ firstAt }) => firstAt <= child.firstAt);
    if (turn !== run || isNamedByLaunch(context, child)) return [];
    const { parent } = conversationNamed(context.ledger, child.conversation);
    if (parent === run.conversation) return [{ launches: [], child, linkedBy: "id" }];
    if (parent !== undefined) return [];
    if (existsSync(childFile(context, run, child) ?? "")) return [{ launches: [], child, linkedBy: "transcript" }];
    return headless && mayHaveLaunched(context, run, child) ? [{ launches: [], child, linkedBy: "timing" }] : [];
  });
}

export function transcriptOfChild(context: Context, run: Run, child: Run): TranscriptTurn[] {
  const own = conversationNamed(context.ledger, child.conversation).transcript;
  return transcriptIfReadable(own ?? childFile(context, run, child));
}

function childFile({ ledger }: Context, run: Run, child: Run): string | undefined {
  const { transcript } = conversationNamed(ledger, run.conversation);
  return transcript && join(subagentsFolder(transcript), `${child.conversation}.jsonl`);
}

function candidatesFor({ ledger }: Context, run: Run): Run[] {
  return unclaimedRuns(ledger).filter((child) => child.conversation !== run.conversation);
}

/** In the order they ended, which is the order in which timing tells parallel ones apart. */
function groupLaunches(context: Context, run: Run): Subagent[] {
  const groups = new Map<string | Step, Subagent>();
  for (const step of run.steps.filter(({ kind, sent }) => kind === "launch" && !sent)) {
    const name = childIdOf(context, step) ?? step;
    groups.set(name, { launches: [...(groups.get(name)?.launches ?? []), step] });
  }
  const endOf = ({ launches: [launch] }: Subagent) => (launch?.parts.detail ? launch.lastAt : Number.MAX_VALUE);
  return [...groups.values()].sort((a, b) => endOf(a) - endOf(b));
}

/** A resumption names its child, though the first launch may not have. Together they are one subagent. */
function withResumptions(context: Context, subagent: Subagent, all: Subagent[]): Subagent[] {
  const isResumption = ({ launches: [launch] }: Subagent) => !!launch && !!resumedBy(context, launch);
  const firstLaunchOf = (resumption: Subagent) =>
    all.find(
      (other) =>
        !other.child &&
        !isResumption(other) &&
        other.launches.every((launch) => !launch.failed && launch.lastAt <= (resumption.child?.firstAt ?? 0)),
    );
  const resumptions = all.filter(isResumption);
  const merged = resumptions.find((resumption) => firstLaunchOf(resumption) === subagent);
  if (merged) return [{ ...merged, launches: [...subagent.launches, ...merged.launches] }];
  const first = resumptions.includes(subagent) && firstLaunchOf(subagent);
  return first && resumptions.find((other) => firstLaunchOf(other) === first) === subagent ? [] : [subagent];
}

function childIdOf(context: Context, launch: Step): string | undefined {
  const { detail, result } = partsOf(context, launch);
  return (
    asText(resultOf(result).agentId) ??
    parseConversationId({ transcript_path: detail?.payload.agent_transcript_path }) ??
    resumedBy(context, launch)
  );
}

function isNamedByLaunch(context: Context, child: Run): boolean {
  return context.ledger.runs.some(({ steps }) =>
    steps.some((step) => step.kind === "launch" && !step.sent && childIdOf(context, step) === child.conversation),
  );
}

function resumedBy(context: Context, launch: Step): string | undefined {
  const { request, result } = partsOf(context, launch);
  const hook = request ?? result;
  return hook && asText(asObject(callOf(hook).input).resume);
}

function couldBeChild({ ledger }: Context, run: Run, child: Run): boolean {
  const { parent } = conversationNamed(ledger, child.conversation);
  const isKnown = parent !== undefined && runsOf(ledger, parent).length > 0;
  // A nested subagent's transcript can lie beside its launcher's, below the top conversation.
  const family = [run.conversation, conversationNamed(ledger, run.conversation).parent];
  if (isKnown && !family.includes(parent)) return false;
  return (isKnown || child.workspace === run.workspace) && (child.firstAt >= run.firstAt || !run.prompted);
}

function hasTask(context: Context, run: Run, child: Run, launch: Step): boolean {
  const tasks = Object.values(partsOf(context, launch)).flatMap((hook) => (hook && taskOf(callOf(hook))) ?? []);
  return transcriptOfChild(context, run, child).some(({ prompt }) => prompt !== undefined && tasks.includes(prompt));
}

function closestInTime(context: Context, launch: Step, children: Run[], slack: number): Run | undefined {
  const { request, before, detail, result } = partsOf(context, launch);
  if (failureOf(result) && !before && !detail && failureOf(result) !== "interrupted") return undefined;
  const launchedAt = (request ?? before)?.at;
  const stop = detail ?? (resultOf(result).isBackground === true ? undefined : result);
  const startedAt = launchedAt ?? (stop ? stop.at - (durationOf(stop) ?? 0) : launch.lastAt);
  const model = firstText([before], "subagent_model") ?? firstText([detail], "model");
  const distance = (child: Run) => {
    const models = hooksWithIds(context, heldBy(child)).map(({ payload }) => payload.model);
    const beganAt = child.steps.reduce(
      (time, step) => Math.min(time, step.lastAt - (step.duration ?? 0)),
      child.firstAt,
    );
    const gaps = Math.abs(beganAt - startedAt) + (stop ? Math.abs(stop.at - child.lastAt) : 0);
    return gaps + (model && !models.includes(model) ? OTHER_MODEL_PENALTY_MS : 0);
  };
  return children
    .filter((child) => child.firstAt >= (launchedAt ?? 0) - slack && (!stop || child.lastAt <= stop.at + slack))
    .map((child) => ({ child, distance: distance(child) }))
    .sort((a, b) => a.distance - b.distance)[0]?.child;
}

/** A headless run reports no launch to an observing hook. Its transcript, if there is one, has the last word. */
function mayHaveLaunched(context: Context, run: Run, child: Run): boolean {
  if (child.workspace !== run.workspace) return false;
  const turns = transcriptIfReadable(conversationNamed(context.ledger, run.conversation).transcript);
  const task = transcriptOfChild(context, run, child)[0]?.prompt;
  return turns.length === 0 || launchesIn(turns).some((launch) => task === undefined || taskOf(launch) === task);
}
