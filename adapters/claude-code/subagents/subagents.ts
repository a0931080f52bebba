import type { NormalizedEvent, SubagentEnd } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import { contentOf, plainText } from "../records/content.ts";
import { isActivity } from "../records/entries.ts";
import type { Scope } from "../turns/context.ts";
import { answerOf } from "../turns/ending.ts";
import { type Item, type Launch, Thread } from "../turns/thread.ts";
import { findRun, hasCaughtUp, InlineRuns, isOver, outcomeOfRun, type Run, taskOf } from "./tasks.ts";

const DEFAULT_TYPE = "general-purpose";

/** Replaces each launch with its subagent's events, or with a plain tool call if no subagent started. */
export function expandLaunches(
  items: Item[],
  scope: Scope,
  inline: InlineRuns,
  parentOver: boolean,
): NormalizedEvent[] {
  const ends = new Map<Item | undefined, SubagentEnd | undefined>();
  return items.flatMap((item): NormalizedEvent[] => {
    if (item.type !== "launch") return ends.has(item) ? [ends.get(item) ?? []].flat() : [item];
    const run = findRun(item, scope, inline);
    const { key, at, thread, callId, name, input } = item;
    if (!run && !hasStarted(item)) {
      return item.result || parentOver
        ? [{ type: "tool_start", key, at, thread, callId, name, input, action: { kind: "other" } }]
        : [];
    }
    const { events, end } = subagentEvents(item, run ?? { entries: [] }, scope, parentOver);
    // A foreground subagent ends where its result stands, which is when its parent's model gets it.
    const endsAtResult = item.result !== undefined && !isBackground(item);
    if (item.result) ends.set(item.result, endsAtResult ? end : undefined);
    return endsAtResult || !end ? events : [...events, end];
  });
}

/** A subagent that no tool call launched, such as a workflow's, placed in the turn during which it began. */
export function adoptedEvents(run: Run, scope: Scope): NormalizedEvent[] {
  const [first] = run.entries.filter(isActivity);
  if (!first) return [];
  const input = { prompt: taskOf(first) };
  const launch: Launch = {
    type: "launch",
    key: first.line.id,
    at: first.line.at,
    callId: "",
    name: "",
    input,
    detail: { isAsync: true },
  };
  const { events, end } = subagentEvents(launch, run, scope, true);
  return end ? [...events, end] : events;
}

/** The events of a run's own steps. `skipTask` leaves out its first prompt, which its span holds already. */
export function runEvents(
  run: Run,
  key: string | undefined,
  scope: Scope,
  over: boolean,
  skipTask = true,
): NormalizedEvent[] {
  const first = run.entries.find(isActivity);
  const entries = skipTask && first?.kind === "prompt" ? run.entries.filter((entry) => entry !== first) : run.entries;
  const thread = new Thread(scope, key, first?.line.at ?? scope.turn.startedAt).read(entries);
  if (!over) thread.withholdLastCall();
  if (run.file && over) {
    const { turn } = scope;
    scope.agents.set(run.file.id, { offset: run.entries.at(-1)?.line.end ?? 0, turn, thread: key });
  }
  return expandLaunches(thread.items, scope, new InlineRuns([]), over);
}

function subagentEvents(launch: Launch, run: Run, scope: Scope, parentOver: boolean) {
  const { key, at, thread, result, detail } = launch;
  const input = asObject(launch.input);
  const agentId = run.file?.id ?? asText(detail.agentId);
  const background = isBackground(launch);
  const over = background
    ? isOver(run, scope, at, agentId)
    : (result !== undefined || parentOver) && hasCaughtUp(launch, run, scope);
  const start: NormalizedEvent = {
    type: "subagent_start",
    key,
    at,
    thread,
    callId: asText(launch.callId),
    toolName: asText(launch.name),
    subagentType: asText(input.subagent_type) ?? asText(run.file?.meta.agentType) ?? DEFAULT_TYPE,
    task: asText(input.prompt),
    background,
    metadata: { agent_id: agentId, description: asText(input.description) },
  };
  const events = [start, ...runEvents(run, key, scope, over)];
  return { events, end: over ? endOf(launch, run, scope) : undefined };
}

function endOf(launch: Launch, run: Run, scope: Scope): SubagentEnd {
  const { key, detail } = launch;
  const result = isBackground(launch) ? undefined : launch.result;
  const latest = run.entries.findLast(isActivity);
  if (!result) {
    const outcome = outcomeOfRun(run);
    const answer = outcome === "completed" ? answerOf(run.entries, true) : undefined;
    const error = latest?.kind === "synthetic" && latest.failed ? latest.text : undefined;
    return { type: "subagent_end", key, at: latest?.line.at ?? launch.at, outcome, result: answer, error };
  }
  // Older releases hand a subagent's API error to its parent as a good result.
  const failed = result.status === "error" || (result.status === "ok" && outcomeOfRun(run) === "error");
  const outcome = failed ? "error" : result.status === "ok" ? "completed" : "interrupted";
  // The tool result wraps the report in instructions for the model; `detail.content` is the report alone.
  const report = detail.content === undefined ? result.output : contentOf(detail.content, scope.diagnostics);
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
