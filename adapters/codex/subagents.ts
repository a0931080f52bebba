import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { NormalizedEvent, SubagentStart, ToolStart } from "../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { statIfPresent } from "../../src/files/text.ts";
import { readRecordAt } from "../shared/log/begin-turn.ts";
import { readEntries } from "../shared/log/entries.ts";
import { inThread, subagentEnd } from "../shared/log/turn-draft.ts";
import { Thread } from "./parser.ts";
import { findRollout, spawnOf } from "./paths.ts";
import { contentOf } from "./records.ts";
import type { Task } from "./run.ts";

interface Child {
  meta: JsonObject;
  tasks: Task[];
  modifiedAt?: number;
}

/** Where a task was read from, and the threads above it, which its messages link to as well. */
export interface Lineage {
  path: string;
  ancestors: string[];
  diagnostics: Diagnostics;
}

/** Puts each subagent's run in the place of the call that spawned it. A follow-up task is a run of its own. */
export function nestSubagents(task: Task, events: NormalizedEvent[], lineage: Lineage): NormalizedEvent[] {
  const launches = new Map<NormalizedEvent, NormalizedEvent[]>();
  const followUps: NormalizedEvent[][] = [];
  task.subagentLogs = [];
  for (const [thread, callId] of task.links) {
    if (lineage.ancestors.includes(thread)) continue;
    const call = callId === undefined ? undefined : findCall(events, callId);
    if (callId !== undefined && !call) continue;
    const { meta, tasks, modifiedAt } = readChild(thread, lineage);
    if (!call && spawnOf(meta).parent_thread_id !== lineage.ancestors.at(-1)) continue;
    const runs = tasks.filter((run) => serves(run, task));
    if (call) launches.set(call, eventsOf(launchOf(call, meta, thread), runs[0]));
    for (const run of runs.slice(call ? 1 : 0)) {
      followUps.push(eventsOf({ ...startOf(meta, thread), key: run.key, at: run.startedAt, task: run.prompt }, run));
    }
    for (const run of runs) {
      task.subagentLogs.push(...run.subagentLogs, ...(run.ending ? [] : [{ modifiedAt, lastRecordAt: run.lastAt }]));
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

function serves(run: Task, parent: Task): boolean {
  if (run.rootKey !== undefined) return run.rootKey === (parent.rootKey ?? parent.key);
  return run.startedAt >= parent.startedAt && run.startedAt <= (parent.ending?.at ?? Number.POSITIVE_INFINITY);
}

function eventsOf(start: SubagentStart, run: Task | undefined): NormalizedEvent[] {
  return run ? [start, ...inThread(start.key, run.toEvents()), ...subagentEnd(start.key, run)] : [start];
}

/** The task comes from the call, because the subagent's own copy is encrypted. */
function launchOf({ key, at, callId, name, input }: ToolStart, meta: JsonObject, thread: string): SubagentStart {
  const { message, items, agent_type } = asObject(input);
  const start = startOf(meta, thread, asText(agent_type));
  return { ...start, key, at, callId, toolName: name, task: contentOf(message ?? items) };
}

function startOf(meta: JsonObject, thread: string, requestedType = "default"): Omit<SubagentStart, "key" | "at"> {
  const { agent_role, agent_path, agent_nickname } = spawnOf(meta);
  const metadata = { thread_id: thread, agent_path: asText(agent_path), nickname: asText(agent_nickname) };
  return { type: "subagent_start", subagentType: asText(agent_role) ?? requestedType, background: true, metadata };
}

function readChild(id: string, { path: related, ancestors, diagnostics }: Lineage): Child {
  const path = findRollout(id, related);
  if (!path) return { meta: {}, tasks: [] };
  const modifiedAt = statIfPresent(path)?.mtimeMs;
  const meta = asObject(readRecordAt(path, 0).payload);
  const tasks: Task[] = [];
  const thread = new Thread({
    meta,
    memory: {},
    diagnostics,
    nest: (task, events) => nestSubagents(task, events, { path, ancestors: [...ancestors, id], diagnostics }),
    begin: (task) => tasks.push(task),
  });
  for (const entry of readEntries(path, 0, diagnostics)) thread.take(entry);
  return { meta, tasks, modifiedAt };
}
