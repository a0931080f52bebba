import type { NormalizedEvent, SubagentEnd } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import { parseContent, plainText } from "../records/content.ts";
import { endsInToolAnswer, isActivity } from "../records/entries.ts";
import type { TurnContext } from "../turns/context.ts";
import { findAnswer } from "../turns/ending.ts";
import { type Launch, ThreadBuilder, type ThreadItem } from "../turns/thread.ts";
import {
  checkFileCaughtUp,
  checkTaskEnded,
  decideTaskOutcome,
  extractPrompt,
  findTask,
  InlineTasks,
  isTeammate,
  type SubagentTask,
  withOwnStart,
} from "./tasks.ts";

const DEFAULT_TYPE = "general-purpose";

/** Replaces each launch with its subagent's events, or with a plain tool call if no subagent started. */
export function expandLaunches(
  items: ThreadItem[],
  context: TurnContext,
  inline: InlineTasks,
  parentOver: boolean,
): NormalizedEvent[] {
  const ends = new Map<ThreadItem | undefined, SubagentEnd | undefined>();
  return items.flatMap((item): NormalizedEvent[] => {
    if (item.type !== "launch") return ends.has(item) ? [ends.get(item) ?? []].flat() : [item];
    const task = findTask(item, context, inline);
    const { key, at, thread, callId, name, input } = item;
    if (!task && !hasStarted(item)) {
      return item.result || parentOver
        ? [{ type: "tool_start", key, at, thread, callId, name, input, action: { kind: "other" } }]
        : [];
    }
    // A teammate that runs as a session of its own has no file here, and its launch is all there is to show.
    if (task && isTeammate(item)) item.detail = { ...item.detail, isAsync: true };
    const { events, end } = buildSubagentEvents(item, task ?? { entries: [] }, context, parentOver);
    // A foreground subagent's end replaces its tool result, because that is when the parent's model receives it.
    const endsAtResult = item.result !== undefined && !isBackground(item);
    if (item.result) ends.set(item.result, endsAtResult ? end : undefined);
    return endsAtResult || !end ? events : [...events, end];
  });
}

/** The events of a subagent that no tool call launched, such as a workflow's, for the turn in which it began. */
export function buildAdoptedEvents(recorded: SubagentTask, context: TurnContext): NormalizedEvent[] {
  const key = recorded.entries.find(isActivity)?.line.id;
  const task = withOwnStart(recorded);
  const first = task.entries.find(isActivity);
  if (!key || !first) return [];
  const input = { prompt: extractPrompt(first) };
  const launch: Launch = {
    type: "launch",
    key,
    at: first.line.at,
    callId: "",
    name: "",
    input,
    detail: { isAsync: true },
  };
  const { events, end } = buildSubagentEvents(launch, task, context, true);
  return end ? [...events, end] : events;
}

/** The events inside a task. `skipPrompt` leaves out its prompt, which the subagent's span already has. */
export function buildTaskEvents(
  task: SubagentTask,
  key: string | undefined,
  context: TurnContext,
  over: boolean,
  skipPrompt = true,
): NormalizedEvent[] {
  const first = task.entries.find(isActivity);
  const entries =
    skipPrompt && first?.kind === "prompt" ? task.entries.filter((entry) => entry !== first) : task.entries;
  const thread = new ThreadBuilder(context, key, first?.line.at ?? context.turn.startedAt).read(entries);
  if (!over) thread.markLastCallProvisional();
  if (task.file && over) {
    const { turn } = context;
    context.agents.set(task.file.id, { offset: task.entries.at(-1)?.line.end ?? 0, turn, thread: key });
  }
  return expandLaunches(thread.items, context, new InlineTasks([]), over);
}

function buildSubagentEvents(launch: Launch, task: SubagentTask, context: TurnContext, parentOver: boolean) {
  const { key, at, thread, result, detail } = launch;
  const input = asObject(launch.input);
  const agentId = task.file?.id ?? asText(detail.agentId);
  const background = isBackground(launch);
  const over = background
    ? checkTaskEnded(task, context, at, agentId)
    : (result !== undefined || parentOver) && checkFileCaughtUp(launch, task, context);
  const start: NormalizedEvent = {
    type: "subagent_start",
    key,
    at,
    thread,
    callId: asText(launch.callId),
    toolName: asText(launch.name),
    subagentType: asText(input.subagent_type) ?? asText(task.file?.meta.agentType) ?? DEFAULT_TYPE,
    task: asText(input.prompt),
    background,
    metadata: { agent_id: agentId, description: asText(input.description) },
  };
  const events = [start, ...buildTaskEvents(task, key, context, over)];
  return { events, end: over ? buildSubagentEnd(launch, task, context) : undefined };
}

function buildSubagentEnd(launch: Launch, task: SubagentTask, context: TurnContext): SubagentEnd {
  const { key, detail } = launch;
  const result = isBackground(launch) ? undefined : launch.result;
  const lastActivity = task.entries.findLast(isActivity);
  if (!result) {
    const outcome = decideTaskOutcome(task);
    const agentId = task.file?.id ?? asText(detail.agentId);
    const notice = outcome === "unfinished" ? context.session.findNotification(agentId, launch.at) : undefined;
    if (notice) {
      const error = notice.outcome === "error" ? notice.summary : undefined;
      return { type: "subagent_end", key, at: notice.at, outcome: notice.outcome, result: notice.result, error };
    }
    const answer = outcome === "completed" ? findAnswer(task.entries, true) : undefined;
    const error = lastActivity?.kind === "synthetic" && lastActivity.failed ? lastActivity.text : undefined;
    return { type: "subagent_end", key, at: lastActivity?.line.at ?? launch.at, outcome, result: answer, error };
  }
  // Older releases report a subagent's API error to its parent as a successful result.
  const failed = result.status === "error" || (result.status === "ok" && decideTaskOutcome(task) === "error");
  const outcome = failed ? "error" : result.status === "ok" ? "completed" : "interrupted";
  // The tool result wraps the report in instructions for the model; `detail.content` is the report alone.
  const returned = detail.content === undefined ? result.output : parseContent(detail.content, context.diagnostics);
  const report = (endsInToolAnswer(lastActivity) && findAnswer(task.entries, true)) || returned;
  const error = outcome === "error" ? plainText(result.output ?? "") : undefined;
  return { type: "subagent_end", key, at: result.at, outcome, result: report, error };
}

function hasStarted({ result, detail }: Launch): boolean {
  return result?.status === "ok" || detail.agentId !== undefined;
}

function isBackground({ detail, result, input }: Launch): boolean {
  if (!result) return detail.isAsync === true || asObject(input).run_in_background === true;
  return detail.isAsync === true || detail.status === "async_launched";
}
