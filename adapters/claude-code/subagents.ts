import type { NormalizedEvent, Outcome, SubagentEnd } from "../../src/core/events.ts";
import { asObject, asText } from "../../src/core/json.ts";
import { statIfPresent } from "../../src/files/text.ts";
import { contentOf, plainText } from "./content.ts";
import { answerOf, LAG_MS } from "./ending.ts";
import { type Entry, endsInText, isActivity } from "./entries.ts";
import type { Scope } from "./scope.ts";
import type { AgentFile } from "./side-files.ts";
import { type Item, type Launch, Thread } from "./thread.ts";

const DEFAULT_TYPE = "general-purpose";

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

export function readRun(file: AgentFile, scope: Scope, from = 0): Run {
  const { entries, continued } = file.readRun(from, scope.notes);
  scope.session.claimed.add(file.id);
  for (const entry of entries) if (entry.kind === "request") scope.session.noteRequest(entry.requestRef, entry.line.at);
  return { entries, continued, file };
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
  const processEnded = state.closing !== undefined || session.exitedAt > launchedAt || status !== undefined;
  const silence = session.silenceEndsAt(run.file?.path ?? request.source, latest?.line.at ?? launchedAt);
  const until = processEnded ? Math.min(silence, modifiedAt + LAG_MS) : silence;
  if (request.now < until) scope.waits.push({ until, soon: processEnded });
  return request.now >= until;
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
  const outcome = result.status === "ok" ? "completed" : result.status === "error" ? "error" : "interrupted";
  // The tool result wraps the report in instructions for the model; `detail.content` is the report alone.
  const report = detail.content === undefined ? result.output : contentOf(detail.content, scope.notes);
  const error = outcome === "error" ? plainText(result.output ?? "") : undefined;
  return { type: "subagent_end", key, at: result.at, outcome, result: report, error };
}

function hasCaughtUp({ result }: Launch, run: Run, scope: Scope): boolean {
  const { now, mode } = scope.session.request;
  if (mode === "history" || !run.file || result?.status !== "ok" || outcomeOfRun(run) !== "unfinished") return true;
  const until = (statIfPresent(run.file.path)?.mtimeMs ?? 0) + LAG_MS;
  if (now >= until) return true;
  scope.lagging = true;
  scope.waits.push({ until, soon: true });
  return false;
}

function findRun(launch: Launch, scope: Scope, inline: InlineRuns): Run | undefined {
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
        (agent.first?.line.at ?? 0) >= launch.at - LAG_MS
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

function hasStarted({ result, detail }: Launch): boolean {
  return result?.status === "ok" || detail.agentId !== undefined;
}

function isBackground({ detail, result, input }: Launch): boolean {
  if (!result) return detail.isAsync === true || asObject(input).run_in_background === true;
  return detail.isAsync === true || detail.status === "async_launched";
}
