import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { NormalizedEvent, SubagentStart, ToolStart } from "../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { statIfPresent } from "../../src/files/text.ts";
import { nestInSubagent, subagentEnd } from "../shared/log/agent-run.ts";
import { readEntries, readRecordAt } from "../shared/log/entries.ts";
import { RolloutParser } from "./parser.ts";
import { findRollout, parseSpawn } from "./paths.ts";
import { parseContent } from "./records.ts";
import type { CodexRun } from "./run.ts";

interface SubagentRollout {
  meta: JsonObject;
  childRuns: CodexRun[];
  modifiedAt?: number;
}

/** The rollout that a run came from, and the ids of its thread and those above it, which are never its subagents. */
export interface RolloutContext {
  path: string;
  ancestors: string[];
  diagnostics: Diagnostics;
}

/** Replaces each call that spawned a subagent with that subagent's events. A follow-up task gets a span of its own. */
export function nestSubagents(parent: CodexRun, events: NormalizedEvent[], context: RolloutContext): NormalizedEvent[] {
  const launches = new Map<NormalizedEvent, NormalizedEvent[]>();
  const followUps: NormalizedEvent[][] = [];
  parent.subagentLogs = [];
  for (const [thread, callId] of parent.linkedThreads) {
    if (context.ancestors.includes(thread)) continue;
    const call = callId === undefined ? undefined : findCall(events, callId);
    if (callId !== undefined && !call) continue;
    const { meta, childRuns, modifiedAt } = readSubagent(thread, context);
    if (!call && parseSpawn(meta).parent_thread_id !== context.ancestors.at(-1)) continue;
    const runs = childRuns.filter((run) => belongsToTurn(run, parent));
    if (call) launches.set(call, subagentEvents(startFromCall(call, meta, thread), runs[0]));
    for (const run of runs.slice(call ? 1 : 0)) {
      followUps.push(
        subagentEvents({ ...describeSubagent(meta, thread), key: run.key, at: run.startedAt, task: run.prompt }, run),
      );
    }
    for (const run of runs) {
      parent.subagentLogs.push(...run.subagentLogs, ...(run.ending ? [] : [{ modifiedAt, lastRecordAt: run.lastAt }]));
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

function findCall(events: NormalizedEvent[], callId: string): ToolStart | undefined {
  return events.find((event): event is ToolStart => event.type === "tool_start" && event.callId === callId);
}

function belongsToTurn(run: CodexRun, parent: CodexRun): boolean {
  if (run.rootKey !== undefined) return run.rootKey === (parent.rootKey ?? parent.key);
  return run.startedAt >= parent.startedAt && run.startedAt <= (parent.ending?.at ?? Number.POSITIVE_INFINITY);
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
  return { type: "subagent_start", subagentType: asText(agent_role) ?? requestedType, background: true, metadata };
}

function readSubagent(id: string, { path: related, ancestors, diagnostics }: RolloutContext): SubagentRollout {
  const path = findRollout(id, related);
  if (!path) return { meta: {}, childRuns: [] };
  const modifiedAt = statIfPresent(path)?.mtimeMs;
  const meta = asObject(readRecordAt(path, 0).payload);
  const childRuns: CodexRun[] = [];
  const parser = new RolloutParser({
    meta,
    memory: {},
    diagnostics,
    nest: (run, events) => nestSubagents(run, events, { path, ancestors: [...ancestors, id], diagnostics }),
    begin: (run) => childRuns.push(run),
  });
  for (const entry of readEntries(path, 0, diagnostics)) parser.take(entry);
  return { meta, childRuns, modifiedAt };
}
