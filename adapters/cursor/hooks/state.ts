import * as z from "zod/mini";
import type { Turn } from "../../../src/core/events.ts";
import type { ReadRequest } from "../../api.ts";
import { parseSavedState } from "../../shared/saved-state.ts";
import type { ParsedHook } from "./records.ts";

const VERSION = 1;
const REMEMBERED_RUNS = 200;
const RUNS_WITH_STEPS = 20;
const REMEMBERED_STEPS = 30;
const REMEMBERED_HASHES = 12;

/**
 * Up to four events report one tool call, in this order: `preToolUse` (request), a tool-specific event such as
 * `beforeShellExecution` (before), its counterpart such as `afterShellExecution` (detail), and `postToolUse` (result).
 */
export const EVENT_ROLES = ["request", "before", "detail", "result"] as const;

export type EventRole = (typeof EVENT_ROLES)[number];

// The field names below are stored. Renaming one needs a new `VERSION` and a migration.

const flag = z.optional(z.boolean());

/** One event of a step: its `eventHash`, and its id in the buffer until the step has been emitted. */
const partSchema = z.optional(z.object({ mark: z.string(), hook: z.optional(z.string()) }));

const stepSchema = z.object({
  kind: z.enum(["shell", "edit", "read", "mcp", "launch", "other", "thought", "compaction"]),
  parts: z.object({ request: partSchema, before: partSchema, detail: partSchema, result: partSchema }),
  /** A hash of the tool call's id. */
  id: z.optional(z.string()),
  /** A hash of what the step acts on: its command, path, task, input or text. */
  subject: z.string(),
  duration: z.optional(z.number()),
  lastAt: z.number(),
  failed: flag,
  /** It has been emitted, and is kept only to recognise duplicates. */
  sent: flag,
});

const locationSchema = z.object({
  /** The key, session and start of the turn whose trace holds the run's spans. */
  key: z.string(),
  session: z.string(),
  startedAt: z.number(),
  endedAt: z.number(),
  /** Set if the run is a subagent: the key of its span. */
  thread: z.optional(z.string()),
  /** The turn was imported from its transcript first, so the trace already has its tool calls. */
  imported: flag,
});

const runSchema = z.object({
  key: z.string(),
  conversation: z.string(),
  /** The `workspaceHash` of its first event. */
  workspace: z.string(),
  /** The `generation_id`s seen in it. Headless runs and subagents use several. */
  generations: z.array(z.string()),
  firstAt: z.number(),
  lastAt: z.number(),
  /** When its last event, or that of a possible subagent, reached the buffer. Timeouts count from here. */
  activeAt: z.number(),
  /** When a flush first read that event. */
  seenAt: z.number(),
  /** The buffer ids of its prompt, responses, stops and session events that have not been emitted. */
  hooks: z.array(z.string()),
  /** Hashes of those events and of the token counts received or emitted, to recognise duplicates. */
  marks: z.array(z.string()),
  steps: z.array(stepSchema),
  /** A placeholder for a `sessionStart`, `sessionEnd` or compaction that arrived outside any turn. */
  empty: flag,
  prompted: flag,
  answered: flag,
  /** The statuses of its `stop` events. */
  stops: z.array(z.string()),
  /** A later turn began before this one stopped. */
  superseded: flag,
  sessionEnded: flag,
  /**
   * The turn fell silent and was emitted as unfinished; this is its `lastAt` then. It stays open and keeps its events,
   * so that it can be emitted again, whole, if it goes on.
   */
  reportedAt: z.optional(z.number()),
  /** Set when the run is closed and emitted. Events that arrive later are added to the trace that it names. */
  place: z.optional(locationSchema),
  /** A subagent whose end was inferred and not reported, so more of its events may arrive. */
  mayGoOn: flag,
});

const conversationSchema = z.object({
  id: z.string(),
  /** It is not a subagent's: it has sent an event that subagents never send. */
  topLevel: flag,
  prompted: flag,
  /** The conversation that launched it, where that is known. */
  parent: z.optional(z.string()),
  transcript: z.optional(z.string()),
  /** The index in the transcript of the next headless run, if all earlier ones were seen. */
  nextTurn: z.optional(z.number()),
});

export const stateSchema = z.object({
  version: z.literal(VERSION),
  conversations: z.array(conversationSchema),
  /** In the order they began. */
  runs: z.array(runSchema),
  /** A generic tool event (`preToolUse`, `postToolUse`…) has been seen, so every tool call should get a result. */
  hasGenericEvents: flag,
});

/**
 * Which run each hook event belongs to. An event is assigned once, when it is first read, so the timing of flushes
 * cannot change the result. The state holds ids, times and hashes; the text stays in the buffer.
 */
export type CursorState = z.infer<typeof stateSchema>;

export type Conversation = z.infer<typeof conversationSchema>;

/** One run of the agent's loop: a turn, or a subagent's task. Which of the two is often known only afterwards. */
export type TrackedRun = z.infer<typeof runSchema>;

/** One tool call, thought or compaction, with the events that reported it. */
export type RunStep = z.infer<typeof stepSchema>;

/** Where the spans of a closed run went. */
export type TraceLocation = z.infer<typeof locationSchema>;

/** What one reading of the buffer works on. */
export interface ReadContext {
  request: ReadRequest;
  state: CursorState;
  /** The buffered events, by id. */
  hooks: Map<string, ParsedHook>;
  /** The turns and late work emitted so far. */
  turns: Turn[];
}

/**
 * Validates the saved state, and drops its references to events that have left the buffer, as those of a forgotten
 * session do. If the state is invalid, the buffered events are assigned again.
 */
export function loadState(request: ReadRequest, hooks: Map<string, ParsedHook>): CursorState {
  const state = parseSavedState(stateSchema, request) ?? { version: VERSION, conversations: [], runs: [] };
  for (const run of state.runs) {
    run.hooks = run.hooks.filter((id) => hooks.has(id));
    run.steps = run.steps.filter((step) => step.sent || stepHookIds(step).some((id) => hooks.has(id)));
  }
  state.runs = state.runs.filter((run) => run.place || neededHookIds(run).length > 0);
  return state;
}

/** Drops old closed runs. A duplicate that arrives later hashes to the same span ids, so it is stored once. */
export function trimState(state: CursorState): void {
  const settled = state.runs.filter((run) => run.place && neededHookIds(run).length === 0);
  const forgotten = new Set(settled.slice(0, -REMEMBERED_RUNS));
  for (const [index, run] of settled.entries()) {
    run.steps = index < settled.length - RUNS_WITH_STEPS ? [] : run.steps.slice(-REMEMBERED_STEPS);
    run.marks = run.marks.slice(-REMEMBERED_HASHES);
    run.generations = run.generations.slice(0, REMEMBERED_HASHES);
  }
  state.runs = state.runs.filter((run) => !forgotten.has(run));
  const known = new Set(state.runs.map((run) => run.conversation));
  state.conversations = state.conversations.filter(({ id, parent }) => known.has(id) || known.has(parent ?? id));
}

export function getOrAddConversation(state: CursorState, id: string): Conversation {
  const known = state.conversations.findLast((conversation) => conversation.id === id);
  if (known) return known;
  const conversation = { id };
  state.conversations.push(conversation);
  return conversation;
}

export function runsInConversation(state: CursorState, conversation: string): TrackedRun[] {
  return state.runs.filter((run) => run.conversation === conversation);
}

/** Whether nothing has signalled the run's end yet. */
export function isRunning(run: TrackedRun): boolean {
  return !run.place && !run.sessionEnded && !run.superseded && run.stops.length === 0;
}

/** Whether the run was emitted as unfinished, and has sent nothing since. */
export function isDormant(run: TrackedRun): boolean {
  return isRunning(run) && run.reportedAt === run.lastAt;
}

/** Open runs that may yet turn out to be subagents. */
export function unclaimedRuns(state: CursorState): TrackedRun[] {
  return state.runs.filter((run) => !run.place && !getOrAddConversation(state, run.conversation).topLevel);
}

/** The ids of the run's events that have not been emitted, and so must stay in the buffer. */
export function neededHookIds(run: TrackedRun): string[] {
  return [...run.hooks, ...run.steps.flatMap(stepHookIds)];
}

export function lookUpHooks({ hooks }: ReadContext, ids: string[]): ParsedHook[] {
  return ids.flatMap((id) => hooks.get(id) ?? []);
}

export function lookUpStepHooks({ hooks }: ReadContext, step: RunStep): Partial<Record<EventRole, ParsedHook>> {
  return Object.fromEntries(EVENT_ROLES.map((role) => [role, hooks.get(step.parts[role]?.hook ?? "")]));
}

export function markSent(step: RunStep): void {
  step.sent = true;
  for (const part of Object.values(step.parts)) delete part.hook;
}

function stepHookIds(step: RunStep): string[] {
  return step.sent ? [] : EVENT_ROLES.flatMap((role) => step.parts[role]?.hook ?? []);
}
