import type { Outcome } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import { statIfPresent } from "../../../src/files/text.ts";
import { type EndEvidence, turnDeadline } from "../../shared/turn-end.ts";
import { plainText } from "../records/content.ts";
import { type Entry, endsInText, isActivity } from "../records/entries.ts";
import type { Scope } from "../turns/context.ts";
import type { Launch } from "../turns/thread.ts";
import type { AgentFile } from "./subagent-file.ts";

/** A subagent's first line can be dated before the line that launched it. */
const LAUNCH_TOLERANCE_MS = 10_000;

/** One stretch of a subagent's work, from its own file or from lines in the main one. */
export interface Run {
  entries: Entry[];
  file?: AgentFile;
  /** A further stretch follows, so this one is over. */
  continued?: boolean;
}

/** The subagent work that lies in the main transcript itself. */
export class InlineRuns {
  /** Releases 1.x: chains of sidechain lines. */
  readonly chains: Entry[][] = [];
  private readonly progress = new Map<string, { agentId?: string; entries: Entry[] }>();

  constructor(entries: Entry[]) {
    const chainOf = new Map<string | undefined, Entry[]>();
    for (const entry of entries) {
      if (entry.kind === "progress") {
        const run = this.progress.get(entry.callId) ?? { agentId: entry.agentId, entries: [] };
        run.entries.push(entry.entry);
        this.progress.set(entry.callId, run);
      } else if (entry.line.sidechain) {
        const known =
          entry.line.parentId === undefined ? undefined : (chainOf.get(entry.line.parentId) ?? this.chains.at(-1));
        const chain = known ?? [];
        if (!known) this.chains.push(chain);
        chain.push(entry);
        chainOf.set(entry.line.id, chain);
      }
    }
  }

  progressOf(callId: string) {
    return this.progress.get(callId);
  }

  takeChain(task: string | undefined): Entry[] | undefined {
    const index = this.chains.findIndex(([first]) => task !== undefined && taskOf(first) === task);
    return index === -1 ? undefined : this.chains.splice(index, 1)[0];
  }
}

export function readRun(file: AgentFile, scope: Scope, from = 0): Run {
  const { entries, continued } = file.readRun(from, scope.diagnostics);
  scope.session.claimed.add(file.id);
  for (const entry of entries) if (entry.kind === "request") scope.session.noteRequest(entry.requestRef, entry.line.at);
  return { entries, continued, file };
}

/** Whether a run that nothing waits for is over. If not, the scope learns until when to wait. */
export function isOver(run: Run, scope: Scope, launchedAt: number, agentId = run.file?.id): boolean {
  const { session } = scope;
  const { state, request } = session;
  const latest = run.entries.findLast(isActivity);
  const outcome = outcomeOfRun(run);
  const status = agentId === undefined ? undefined : session.notified.get(agentId);
  if (run.continued || outcome === "interrupted" || outcome === "error") return true;
  if (endsInText(latest) && (latest.stopReason === "end_turn" || status !== undefined)) return true;
  if (status !== undefined && (status !== "completed" || !run.file)) return true;
  const modifiedAt = (run.file && statIfPresent(run.file.path)?.mtimeMs) ?? 0;
  const processEnded = state.exited === true || session.exitedAt > launchedAt || status !== undefined;
  const activity = session.readActivity(run.file?.path ?? request.source, latest?.line.at ?? launchedAt);
  const evidence: EndEvidence = processEnded
    ? { kind: "lagging_transcript", at: modifiedAt }
    : { kind: "none", activity };
  const deadline = turnDeadline({ ...evidence, activity }, request);
  if (request.now < deadline.until) scope.waits.push(deadline);
  return request.now >= deadline.until;
}

export function outcomeOfRun({ entries }: Run): Outcome {
  const latest = entries.findLast(isActivity);
  if (latest?.kind === "interrupt") return "interrupted";
  if (latest?.kind === "synthetic" && latest.failed) return "error";
  return endsInText(latest) ? "completed" : "unfinished";
}

export function taskOf(entry: Entry | undefined): string | undefined {
  return entry?.kind === "prompt" ? plainText(entry.content) : undefined;
}

/** Whether a foreground subagent's file has caught up with its result. If not, its turn waits. */
export function hasCaughtUp({ result }: Launch, run: Run, scope: Scope): boolean {
  const { now, mode } = scope.session.request;
  if (mode === "history" || !run.file || result?.status !== "ok" || outcomeOfRun(run) !== "unfinished") return true;
  const modifiedAt = statIfPresent(run.file.path)?.mtimeMs ?? 0;
  const deadline = turnDeadline({ kind: "lagging_transcript", at: modifiedAt }, scope.session.request);
  if (now >= deadline.until) return true;
  scope.lagging = true;
  scope.waits.push(deadline);
  return false;
}

/** The work that a launch started: by agent id, by launch id, by its task, or else inside the main file. */
export function findRun(launch: Launch, scope: Scope, inline: InlineRuns): Run | undefined {
  const { files, session } = scope;
  const task = asText(asObject(launch.input).prompt);
  const progress = inline.progressOf(launch.callId);
  const agentId = asText(launch.detail.agentId) ?? progress?.agentId;
  const free = files.agents.filter((agent) => session.isUnplaced(agent));
  const mayHaveStarted = launch.result?.status !== "error" || launch.result.error === undefined;
  const file =
    (agentId === undefined ? undefined : files.agentById(agentId)) ??
    free.find(({ meta }) => meta.toolUseId === launch.callId) ??
    free.find((agent) => {
      const unnamed = agentId === undefined && agent.meta.toolUseId === undefined && mayHaveStarted;
      return (
        unnamed &&
        task !== undefined &&
        taskOf(agent.first) === task &&
        (agent.first?.line.at ?? 0) >= launch.at - LAUNCH_TOLERANCE_MS
      );
    });
  // A file that this turn has placed already would be a subagent that launched itself.
  if (file && !scope.placed.has(file.id)) {
    scope.placed.add(file.id);
    return readRun(file, scope, resumeOffset(file, scope));
  }
  const entries = inline.takeChain(task) ?? progress?.entries;
  return entries && { entries };
}

/** A launch can resume an earlier subagent, whose file then holds that earlier work first. */
function resumeOffset(file: AgentFile, { session, turn }: Scope): number {
  const earlier = session.state.agents[file.id];
  return earlier?.turn && earlier.turn.key !== turn.key ? earlier.offset : 0;
}
