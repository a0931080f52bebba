import { existsSync } from "node:fs";
import { join } from "node:path";
import { asObject, asText } from "../../../src/core/json.ts";
import type { ChatTurn } from "../history/chat-turn.ts";
import { firstText, parseConversationId, parseDuration } from "../hooks/records.ts";
import {
  getOrAddConversation,
  lookUpHooks,
  lookUpStepHooks,
  neededHookIds,
  type ReadContext,
  type RunStep,
  runsInConversation,
  type TrackedRun,
  unclaimedRuns,
} from "../hooks/state.ts";
import { parseToolCall, parseToolResult } from "../tools.ts";
import { findLaunches, parseTask, readTranscriptOrEmpty, subagentsFolder } from "../transcripts/records.ts";
import { parseFailure } from "./step-events.ts";

/** Each hook runs in its own process, so a subagent's last event can arrive just after its `subagentStop`. */
const OUT_OF_ORDER_MS = 1000;
/** Added to a candidate's distance in time if it does not use the model that the launch names. */
const OTHER_MODEL_PENALTY_MS = 60_000;

/** The tool calls that launched or resumed a subagent, and the run that did its work. Either can be unknown. */
export interface SubagentMatch {
  launches: RunStep[];
  child?: TrackedRun;
  linkedBy?: "id" | "transcript" | "timing";
}

/**
 * Pairs the run's launches that have not been emitted with unclaimed runs: by id, else by the task in a transcript,
 * else by timing.
 */
export function matchLaunches(context: ReadContext, run: TrackedRun): SubagentMatch[] {
  const subagents = groupLaunches(context, run);
  if (subagents.length === 0) return [];
  const unmatched = new Set(candidateChildren(context, run));
  function pair(
    linkedBy: SubagentMatch["linkedBy"],
    choose: (launch: RunStep, children: TrackedRun[]) => TrackedRun | undefined,
  ): void {
    for (const subagent of subagents) {
      const [launch] = subagent.launches;
      const child = launch && !subagent.child && choose(launch, [...unmatched]);
      if (!child) continue;
      Object.assign(subagent, { child, linkedBy });
      unmatched.delete(child);
    }
  }
  const whenUnnamed =
    (choose: (launch: RunStep, children: TrackedRun[]) => TrackedRun | undefined) =>
    (launch: RunStep, children: TrackedRun[]) =>
      parseChildId(context, launch)
        ? undefined
        : choose(
            launch,
            children.filter((child) => couldBeChild(context, run, child) && !isNamedByLaunch(context, child)),
          );

  pair("id", (launch, children) => children.find((child) => child.conversation === parseChildId(context, launch)));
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
    whenUnnamed((launch, children) => closestInTime(context, launch, children, OUT_OF_ORDER_MS)),
  );
  return subagents.flatMap((subagent) => mergeResumptions(context, subagent, subagents));
}

/** The subagents of this run for which no hook reported a launch. */
export function findUnreportedSubagents(context: ReadContext, run: TrackedRun, headless: boolean): SubagentMatch[] {
  return candidateChildren(context, run).flatMap((child): SubagentMatch[] => {
    const turn = runsInConversation(context.state, run.conversation).findLast(
      ({ firstAt }) => firstAt <= child.firstAt,
    );
    if (turn !== run || isNamedByLaunch(context, child)) return [];
    const { parent } = getOrAddConversation(context.state, child.conversation);
    if (parent === run.conversation) return [{ launches: [], child, linkedBy: "id" }];
    if (parent !== undefined) return [];
    if (existsSync(childTranscriptPath(context, run, child) ?? ""))
      return [{ launches: [], child, linkedBy: "transcript" }];
    return headless && mayHaveLaunched(context, run, child) ? [{ launches: [], child, linkedBy: "timing" }] : [];
  });
}

export function readChildTranscript(context: ReadContext, run: TrackedRun, child: TrackedRun): ChatTurn[] {
  const own = getOrAddConversation(context.state, child.conversation).transcript;
  return readTranscriptOrEmpty(own ?? childTranscriptPath(context, run, child));
}

function childTranscriptPath({ state }: ReadContext, run: TrackedRun, child: TrackedRun): string | undefined {
  const { transcript } = getOrAddConversation(state, run.conversation);
  return transcript && join(subagentsFolder(transcript), `${child.conversation}.jsonl`);
}

function candidateChildren({ state }: ReadContext, run: TrackedRun): TrackedRun[] {
  return unclaimedRuns(state).filter((child) => child.conversation !== run.conversation);
}

/** Groups launches by the subagent that they name. Sorted by end time, the order in which timing matches them. */
function groupLaunches(context: ReadContext, run: TrackedRun): SubagentMatch[] {
  const groups = new Map<string | RunStep, SubagentMatch>();
  for (const step of run.steps.filter(({ kind, sent }) => kind === "launch" && !sent)) {
    const name = parseChildId(context, step) ?? step;
    groups.set(name, { launches: [...(groups.get(name)?.launches ?? []), step] });
  }
  const endTime = ({ launches: [launch] }: SubagentMatch) => (launch?.parts.detail ? launch.lastAt : Number.MAX_VALUE);
  return [...groups.values()].sort((a, b) => endTime(a) - endTime(b));
}

/** Merges a call that resumes a subagent with the first launch, which may not have named that subagent. */
function mergeResumptions(context: ReadContext, subagent: SubagentMatch, all: SubagentMatch[]): SubagentMatch[] {
  const isResumption = ({ launches: [launch] }: SubagentMatch) => !!launch && !!parseResumedId(context, launch);
  const findFirstLaunch = (resumption: SubagentMatch) =>
    all.find(
      (other) =>
        !other.child &&
        !isResumption(other) &&
        other.launches.every((launch) => !launch.failed && launch.lastAt <= (resumption.child?.firstAt ?? 0)),
    );
  const resumptions = all.filter(isResumption);
  const merged = resumptions.find((resumption) => findFirstLaunch(resumption) === subagent);
  if (merged) return [{ ...merged, launches: [...subagent.launches, ...merged.launches] }];
  const first = resumptions.includes(subagent) && findFirstLaunch(subagent);
  return first && resumptions.find((other) => findFirstLaunch(other) === first) === subagent ? [] : [subagent];
}

function parseChildId(context: ReadContext, launch: RunStep): string | undefined {
  const { detail, result } = lookUpStepHooks(context, launch);
  return (
    asText(parseToolResult(result).agentId) ??
    parseConversationId({ transcript_path: detail?.payload.agent_transcript_path }) ??
    parseResumedId(context, launch)
  );
}

function isNamedByLaunch(context: ReadContext, child: TrackedRun): boolean {
  return context.state.runs.some(({ steps }) =>
    steps.some((step) => step.kind === "launch" && !step.sent && parseChildId(context, step) === child.conversation),
  );
}

function parseResumedId(context: ReadContext, launch: RunStep): string | undefined {
  const { request, result } = lookUpStepHooks(context, launch);
  const hook = request ?? result;
  return hook && asText(asObject(parseToolCall(hook).input).resume);
}

function couldBeChild({ state }: ReadContext, run: TrackedRun, child: TrackedRun): boolean {
  const { parent } = getOrAddConversation(state, child.conversation);
  const isKnown = parent !== undefined && runsInConversation(state, parent).length > 0;
  // A nested subagent's transcript can lie beside its launcher's, below the top conversation.
  const family = [run.conversation, getOrAddConversation(state, run.conversation).parent];
  if (isKnown && !family.includes(parent)) return false;
  return (isKnown || child.workspace === run.workspace) && (child.firstAt >= run.firstAt || !run.prompted);
}

function hasTask(context: ReadContext, run: TrackedRun, child: TrackedRun, launch: RunStep): boolean {
  const tasks = Object.values(lookUpStepHooks(context, launch)).flatMap(
    (hook) => (hook && parseTask(parseToolCall(hook))) ?? [],
  );
  return readChildTranscript(context, run, child).some(({ prompt }) => prompt !== undefined && tasks.includes(prompt));
}

function closestInTime(
  context: ReadContext,
  launch: RunStep,
  children: TrackedRun[],
  slack: number,
): TrackedRun | undefined {
  const { request, before, detail, result } = lookUpStepHooks(context, launch);
  if (parseFailure(result) && !before && !detail && parseFailure(result) !== "interrupted") return undefined;
  const launchedAt = (request ?? before)?.at;
  const stop = detail ?? (parseToolResult(result).isBackground === true ? undefined : result);
  const startedAt = launchedAt ?? (stop ? stop.at - (parseDuration(stop) ?? 0) : launch.lastAt);
  const model = firstText([before], "subagent_model") ?? firstText([detail], "model");
  const distance = (child: TrackedRun) => {
    const models = lookUpHooks(context, neededHookIds(child)).map(({ payload }) => payload.model);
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

/** The hooks that cai registers do not report a headless run's launches, so its transcript decides, if it has one. */
function mayHaveLaunched(context: ReadContext, run: TrackedRun, child: TrackedRun): boolean {
  if (child.workspace !== run.workspace) return false;
  const turns = readTranscriptOrEmpty(getOrAddConversation(context.state, run.conversation).transcript);
  const task = readChildTranscript(context, run, child)[0]?.prompt;
  return turns.length === 0 || findLaunches(turns).some((launch) => task === undefined || parseTask(launch) === task);
}
