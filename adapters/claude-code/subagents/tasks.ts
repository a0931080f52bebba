import type { Outcome } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import { statIfPresent } from "../../../src/files/text.ts";
import { type EndEvidence, turnDeadline } from "../../shared/turn-end.ts";
import { plainText } from "../records/content.ts";
import { type Entry, isActivity, isAnswer, isFinalAnswer } from "../records/entries.ts";
import type { TurnContext } from "../turns/context.ts";
import type { Launch } from "../turns/thread.ts";
import type { SubagentFile } from "./subagent-file.ts";

/** How long before a launch a subagent can begin and still be matched to it by its prompt. */
const LAUNCH_TOLERANCE_MS = 10_000;
const WORKFLOW_HEADING = /^\[Workflow harness[^\]]*\].*\n/;

/** A subagent's work from one prompt to its answer, read from its own file or from lines in the main transcript. */
export interface SubagentTask {
  entries: Entry[];
  file?: SubagentFile;
  /** The subagent has started another task, so this one is over. */
  continued?: boolean;
}

/** The subagent tasks that are recorded in the main transcript itself, as sidechain lines or progress records. */
export class InlineTasks {
  /** Releases 1.x: sidechain lines, grouped into one chain for each subagent. */
  readonly chains: Entry[][] = [];
  private readonly progress = new Map<string, { agentId?: string; entries: Entry[] }>();

  constructor(entries: Entry[]) {
    const chainByLineId = new Map<string | undefined, Entry[]>();
    for (const entry of entries) {
      if (entry.kind === "progress") {
        const task = this.progress.get(entry.callId) ?? { agentId: entry.agentId, entries: [] };
        task.entries.push(entry.entry);
        this.progress.set(entry.callId, task);
      } else if (entry.line.sidechain) {
        const known =
          entry.line.parentId === undefined
            ? undefined
            : (chainByLineId.get(entry.line.parentId) ?? this.chains.at(-1));
        const chain = known ?? [];
        if (!known) this.chains.push(chain);
        chain.push(entry);
        chainByLineId.set(entry.line.id, chain);
      }
    }
  }

  findProgress(callId: string) {
    return this.progress.get(callId);
  }

  /** Removes and returns the chain that begins with this prompt. */
  takeChain(prompt: string | undefined): Entry[] | undefined {
    const index = this.chains.findIndex(([first]) => prompt !== undefined && extractPrompt(first) === prompt);
    return index === -1 ? undefined : this.chains.splice(index, 1)[0];
  }
}

/** Reads a task from a subagent's file, and marks the subagent as assigned. */
export function readTask(file: SubagentFile, context: TurnContext, from = 0): SubagentTask {
  const { entries, continued } = file.readTask(from, context.diagnostics);
  context.session.assigned.add(file.id);
  for (const entry of entries)
    if (entry.kind === "request") context.session.recordRequest(entry.requestRef, entry.line.at);
  return { entries, continued, file };
}

/** Whether a task with no tool result to end it, such as a background one, is over. If not, the turn waits. */
export function checkTaskEnded(
  task: SubagentTask,
  context: TurnContext,
  launchedAt: number,
  agentId = task.file?.id,
): boolean {
  const { session } = context;
  const { state, request } = session;
  const lastActivity = task.entries.findLast(isActivity);
  const outcome = decideTaskOutcome(task);
  const status = agentId === undefined ? undefined : session.endedTasks.get(agentId);
  if (task.continued || outcome === "interrupted" || outcome === "error") return true;
  if (isFinalAnswer(lastActivity) || (isAnswer(lastActivity) && status !== undefined)) return true;
  if (status !== undefined && (status !== "completed" || !task.file)) return true;
  const modifiedAt = (task.file && statIfPresent(task.file.path)?.mtimeMs) ?? 0;
  const processEnded = state.exited === true || session.exitedAt > launchedAt || status !== undefined;
  const activity = session.readActivity(task.file?.path ?? request.source, lastActivity?.line.at ?? launchedAt);
  const evidence: EndEvidence = processEnded
    ? { kind: "lagging_transcript", at: modifiedAt }
    : { kind: "none", activity };
  const deadline = turnDeadline({ ...evidence, activity }, request);
  if (request.now < deadline.until) context.waits.push(deadline);
  return request.now >= deadline.until;
}

export function decideTaskOutcome({ entries }: SubagentTask): Outcome {
  const lastActivity = entries.findLast(isActivity);
  if (lastActivity?.kind === "interrupt") return "interrupted";
  if (lastActivity?.kind === "synthetic" && lastActivity.failed) return "error";
  return isAnswer(lastActivity) ? "completed" : "unfinished";
}

/** A teammate works on after its launch has returned, as a background subagent does. */
export function isTeammate({ detail }: Launch): boolean {
  return detail.status === "teammate_spawned";
}

/**
 * A workflow agent's file opens with the user's request, at the time that was typed. This makes the request context,
 * so that the agent begins with its own task.
 */
export function withOwnStart(task: SubagentTask): SubagentTask {
  const [relayed, own] = task.entries.filter(isActivity);
  if (relayed?.kind !== "prompt" || own?.kind !== "prompt" || !WORKFLOW_HEADING.test(plainText(own.content)))
    return task;
  const content = plainText(own.content).replace(WORKFLOW_HEADING, "").replace(/^ {2}/gm, "");
  const context: Entry = { kind: "injected", content: relayed.content, line: relayed.line };
  const entries = task.entries.map((entry) =>
    entry === relayed ? context : entry === own ? { ...own, content } : entry,
  );
  return { ...task, entries };
}

export function extractPrompt(entry: Entry | undefined): string | undefined {
  return entry?.kind === "prompt" ? plainText(entry.content) : undefined;
}

/** A foreground subagent's file can lag behind its tool result. While it does, the turn waits. */
export function checkFileCaughtUp({ result }: Launch, task: SubagentTask, context: TurnContext): boolean {
  const { now, mode } = context.session.request;
  if (mode === "history" || !task.file || result?.status !== "ok" || decideTaskOutcome(task) !== "unfinished")
    return true;
  const modifiedAt = statIfPresent(task.file.path)?.mtimeMs ?? 0;
  const deadline = turnDeadline({ kind: "lagging_transcript", at: modifiedAt }, context.session.request);
  if (now >= deadline.until) return true;
  context.lagging = true;
  context.waits.push(deadline);
  return false;
}

/** Finds the task that a launch started: by agent id, tool call id or prompt, or else in the main transcript. */
export function findTask(launch: Launch, context: TurnContext, inline: InlineTasks): SubagentTask | undefined {
  const { folder, session } = context;
  const prompt = asText(asObject(launch.input).prompt);
  const progress = inline.findProgress(launch.callId);
  const agentId = asText(launch.detail.agentId) ?? progress?.agentId;
  const unassigned = folder.agents.filter((agent) => session.isUnassigned(agent));
  const mayHaveStarted = launch.result?.status !== "error" || launch.result.error === undefined;
  const file =
    (agentId === undefined ? undefined : folder.findSubagent(agentId)) ??
    unassigned.find(({ meta }) => meta.toolUseId === launch.callId) ??
    unassigned.find(({ meta }) => isTeammate(launch) && meta.name !== undefined && meta.name === launch.detail.name) ??
    unassigned.find((agent) => {
      const hasNoId = agentId === undefined && agent.meta.toolUseId === undefined && mayHaveStarted;
      return (
        hasNoId &&
        prompt !== undefined &&
        extractPrompt(agent.first) === prompt &&
        (agent.first?.line.at ?? 0) >= launch.at - LAUNCH_TOLERANCE_MS
      );
    });
  // A damaged file could name a subagent as its own child, so each file is expanded once in a turn.
  if (file && !context.expanded.has(file.id)) {
    context.expanded.add(file.id);
    return readTask(file, context, findResumeOffset(file, context));
  }
  const entries = inline.takeChain(prompt) ?? progress?.entries;
  return entries && { entries };
}

/** A launch can resume a subagent of an earlier turn. Its file then begins with that earlier work, which is skipped. */
function findResumeOffset(file: SubagentFile, { session, turn }: TurnContext): number {
  const earlier = session.state.agents[file.id];
  return earlier?.turn && earlier.turn.key !== turn.key ? earlier.offset : 0;
}
