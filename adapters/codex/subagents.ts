import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { NormalizedEvent, SubagentStart, ToolStart } from "../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { statIfPresent } from "../../src/files/text.ts";
import { nestInSubagent, subagentEnd } from "../shared/log/agent-run.ts";
import { readEntries } from "../shared/log/entries.ts";
import { ChildFinder } from "./children.ts";
import { RolloutParser } from "./parser.ts";
import { findRollout, isApprovalReview, parseSpawn, readMeta } from "./paths.ts";
import { parseContent } from "./records.ts";
import type { CodexRun } from "./run.ts";

interface ChildRollout {
  meta: JsonObject;
  runs: CodexRun[];
  modifiedAt?: number;
}

type RunStart = Pick<CodexRun, "startedAt" | "rootKey">;

const NO_ROLLOUT: ChildRollout = { meta: {}, runs: [] };

/** Puts the work of one rollout's subagents and approval reviews into its runs. */
export class SubagentNester {
  private readonly finder: ChildFinder;
  /** The ids of this thread and those above it, which are never its subagents. */
  private readonly ancestors: string[];
  /** When the runs of each child began, so that it is not read again for a turn in which it did nothing. */
  private readonly runStarts = new Map<string, RunStart[]>();
  /** The children that have runs for later turns. */
  private readonly kept = new Map<string, ChildRollout>();

  constructor(
    private readonly path: string,
    meta: JsonObject,
    private readonly diagnostics: Diagnostics,
    above: string[] = [],
  ) {
    const thread = asText(meta.id) ?? "";
    this.ancestors = [...above, thread];
    this.finder = new ChildFinder(path, thread, meta.timestamp);
  }

  /** Replaces each call that spawned a subagent with its events. A follow-up task or a review gets a span of its own. */
  nest(parent: CodexRun, events: NormalizedEvent[]): NormalizedEvent[] {
    const launches = new Map<NormalizedEvent, NormalizedEvent[]>();
    const followUps: NormalizedEvent[][] = [];
    // Until the run ends, a child that it does not name may be one whose spawn is still to be recorded.
    const found = parent.ending ? this.finder.list(parent.startedAt, parent.lastAt) : [];
    const paths = new Map(found.map(({ id, path }) => [id, path]));
    parent.subagentLogs = [];
    for (const thread of new Set([...parent.linkedThreads.keys(), ...paths.keys()])) {
      if (this.ancestors.includes(thread)) continue;
      const callKey = parent.linkedThreads.get(thread);
      const call = callKey === undefined ? undefined : findCall(events, callKey);
      if (callKey !== undefined && !call && !parent.ending) continue;
      const path = paths.get(thread) ?? findRollout(thread, this.path);
      const { meta, runs, modifiedAt } = path ? this.readRunsFor(parent, path) : NO_ROLLOUT;
      if (!call && !paths.has(thread) && parseSpawn(meta).parent_thread_id !== this.ancestors.at(-1)) continue;
      if (call) launches.set(call, subagentEvents(startFromCall(call, meta, thread), runs[0]));
      for (const run of runs.slice(call ? 1 : 0)) {
        if (isApprovalReview(meta)) run.close();
        const start = { ...describeSubagent(meta, thread), key: run.key, at: run.startedAt, task: run.prompt };
        followUps.push(subagentEvents(start, run));
      }
      for (const { subagentLogs, ending, lastAt } of runs) {
        parent.subagentLogs.push(...subagentLogs, ...(ending ? [] : [{ modifiedAt, lastRecordAt: lastAt }]));
      }
    }
    const nested = events.flatMap((event) => launches.get(event) ?? [event]);
    for (const run of followUps) {
      const next = nested.findIndex(
        ({ thread, at, type }) => !thread && type !== "subagent_end" && at > (run[0]?.at ?? 0),
      );
      nested.splice(next === -1 ? nested.length : next, 0, ...run);
    }
    return nested;
  }

  private readRunsFor(parent: CodexRun, path: string): ChildRollout {
    const belongs = (run: RunStart) => belongsToTurn(run, parent);
    if (this.runStarts.get(path)?.some(belongs) === false) return NO_ROLLOUT;
    const child = this.kept.get(path) ?? this.readChild(path);
    const last = child.runs.at(-1);
    if (last && last.startedAt > parent.lastAt) this.kept.set(path, child);
    else this.kept.delete(path);
    return { ...child, runs: child.runs.filter(belongs) };
  }

  private readChild(path: string): ChildRollout {
    const { diagnostics } = this;
    const modifiedAt = statIfPresent(path)?.mtimeMs;
    const meta = readMeta(path);
    const runs: CodexRun[] = [];
    const nester = new SubagentNester(path, meta, diagnostics, this.ancestors);
    const nest = (run: CodexRun, events: NormalizedEvent[]) => nester.nest(run, events);
    const parser = new RolloutParser({ path, meta, memory: {}, diagnostics, nest, begin: (run) => runs.push(run) });
    for (const entry of readEntries(path, 0, diagnostics)) parser.take(entry);
    // A review that names itself as its root belongs to the turn during which it ran.
    for (const run of runs) if (run.rootKey === run.key) run.rootKey = undefined;
    this.runStarts.set(
      path,
      runs.map(({ startedAt, rootKey }) => ({ startedAt, rootKey })),
    );
    return { meta, runs, modifiedAt };
  }
}

function findCall(events: NormalizedEvent[], key: string): ToolStart | undefined {
  return events.find((event): event is ToolStart => event.type === "tool_start" && event.key === key);
}

/** A task that was queued for a busy subagent can begin after the turn that gave it has ended. */
function belongsToTurn({ rootKey, startedAt }: RunStart, parent: CodexRun): boolean {
  const parentRoot = parent.rootKey ?? parent.key;
  if (rootKey !== undefined && rootKey !== parentRoot) return false;
  // The runs of a subagent can share one root, and then only the times tell whose child this is.
  if (rootKey === parent.key) return true;
  return startedAt >= parent.startedAt && startedAt < (parent.nextStartedAt ?? Number.POSITIVE_INFINITY);
}

function subagentEvents(start: SubagentStart, run: CodexRun | undefined): NormalizedEvent[] {
  return run ? [start, ...nestInSubagent(start.key, run.toEvents()), ...subagentEnd(start.key, run)] : [start];
}

/** The task comes from the call, because the subagent's own copy is encrypted. */
function startFromCall({ key, at, callId, name, input }: ToolStart, meta: JsonObject, thread: string): SubagentStart {
  const { message, items, agent_type } = asObject(input);
  const start = describeSubagent(meta, thread, asText(agent_type));
  return { ...start, key, at, callId, toolName: name, task: parseContent(message ?? items) };
}

function describeSubagent(
  meta: JsonObject,
  thread: string,
  requestedType = "default",
): Omit<SubagentStart, "key" | "at"> {
  const { agent_role, agent_path, agent_nickname } = parseSpawn(meta);
  const metadata = { thread_id: thread, agent_path: asText(agent_path), nickname: asText(agent_nickname) };
  const subagentType = isApprovalReview(meta) ? "approval-review" : (asText(agent_role) ?? requestedType);
  return { type: "subagent_start", subagentType, background: true, metadata };
}
