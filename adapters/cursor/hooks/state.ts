import type { Turn } from "../../../src/core/events.ts";
import { asObject } from "../../../src/core/json.ts";
import type { ReadRequest } from "../../api.ts";
import type { ToolFamily } from "../tools.ts";
import type { Hook } from "./records.ts";

const VERSION = 1;
const REMEMBERED_RUNS = 200;
const RUNS_WITH_STEPS = 20;
const REMEMBERED_STEPS = 30;
const REMEMBERED_MARKS = 12;

/**
 * Where each hook event belongs. An event is filed once, when it is first seen, so the moments at which flushes
 * happen cannot change the result. The ledger holds ids, times and digests; the text stays in the buffer.
 */
export interface Ledger {
  version: typeof VERSION;
  conversations: Conversation[];
  /** In the order they began. */
  runs: Run[];
  /** The generic tool events are registered, so one will follow each specific event. */
  hasGenericEvents?: boolean;
}

export interface Conversation {
  id: string;
  /** It has sent an event that subagents never send. */
  topLevel?: boolean;
  prompted?: boolean;
  /** The conversation that launched it, where that is known. */
  parent?: string;
  transcript?: string;
  /** Which turn of the transcript a headless run would be next, if it has been followed that far. */
  nextTurn?: number;
}

/** One turn, or one spell of a subagent's work. Which of the two is often known only afterwards. */
export interface Run {
  key: string;
  conversation: string;
  workspace: string;
  generations: string[];
  firstAt: number;
  lastAt: number;
  /** Waits count from the last sign of life, which may be a subagent's: when it arrived, and when it was read. */
  activeAt: number;
  seenAt: number;
  /** The prompt, responses, stops and session edges that no span holds yet, by hook id. */
  hooks: string[];
  /** Digests of what has been filed or told, to know a repeat. */
  marks: string[];
  steps: Step[];
  /** Nothing has happened in it yet: it holds what waits for a conversation's next turn. */
  empty?: boolean;
  prompted?: boolean;
  answered?: boolean;
  /** The statuses of its stops. */
  stops: string[];
  /** A later turn began before this one stopped. */
  superseded?: boolean;
  sessionEnded?: boolean;
  /** Set once its spans have been made. Whatever comes later is late work for this place. */
  place?: Place;
  /** A subagent whose end was inferred, so that more of its work may come. */
  mayGoOn?: boolean;
}

export interface Place {
  key: string;
  session: string;
  startedAt: number;
  endedAt: number;
  /** The subagent's key. */
  thread?: string;
  /** The turn was imported from its transcript first, so it has its tool calls already. */
  imported?: boolean;
}

/** In the order of arrival: the generic and the specific event before an action, then the two after it. */
export const ROLES = ["request", "before", "detail", "result"] as const;

export type Role = (typeof ROLES)[number];

/** One action, thought or compaction, with the events that told of it. */
export interface Step {
  kind: ToolFamily | "thought" | "compaction";
  /** `hook` is dropped once the span has been made. */
  parts: Partial<Record<Role, { mark: string; hook?: string }>>;
  /** Digests of the call's id and of what it acts on. */
  id?: string;
  subject: string;
  duration?: number;
  lastAt: number;
  failed?: boolean;
  sent?: boolean;
}

/** What one reading works on. */
export interface Context {
  request: ReadRequest;
  ledger: Ledger;
  hooks: Map<string, Hook>;
  turns: Turn[];
}

/** Events can vanish from the buffer, as when their session is forgotten. What was filed of them goes too. */
export function loadLedger(state: unknown, hooks: Map<string, Hook>): Ledger {
  if (asObject(state).version !== VERSION) return { version: VERSION, conversations: [], runs: [] };
  const ledger = structuredClone(state) as Ledger;
  for (const run of ledger.runs) {
    run.hooks = run.hooks.filter((id) => hooks.has(id));
    run.steps = run.steps.filter((step) => step.sent || hookIdsOf(step).some((id) => hooks.has(id)));
  }
  ledger.runs = ledger.runs.filter((run) => run.place || heldBy(run).length > 0);
  return ledger;
}

/** Forgets old runs. A repeat that comes later still makes the same ids, which the store takes once. */
export function trimLedger(ledger: Ledger): void {
  const settled = ledger.runs.filter((run) => run.place && heldBy(run).length === 0);
  const forgotten = new Set(settled.slice(0, -REMEMBERED_RUNS));
  for (const [index, run] of settled.entries()) {
    run.steps = index < settled.length - RUNS_WITH_STEPS ? [] : run.steps.slice(-REMEMBERED_STEPS);
    run.marks = run.marks.slice(-REMEMBERED_MARKS);
    run.generations = run.generations.slice(0, REMEMBERED_MARKS);
  }
  ledger.runs = ledger.runs.filter((run) => !forgotten.has(run));
  const known = new Set(ledger.runs.map((run) => run.conversation));
  ledger.conversations = ledger.conversations.filter(({ id, parent }) => known.has(id) || known.has(parent ?? id));
}

export function conversationNamed(ledger: Ledger, id: string): Conversation {
  const known = ledger.conversations.findLast((conversation) => conversation.id === id);
  if (known) return known;
  const conversation = { id };
  ledger.conversations.push(conversation);
  return conversation;
}

export function runsOf(ledger: Ledger, conversation: string): Run[] {
  return ledger.runs.filter((run) => run.conversation === conversation);
}

/** Neither closed nor waiting to be. */
export function isUnderWay(run: Run): boolean {
  return !run.place && !run.sessionEnded && !run.superseded && run.stops.length === 0;
}

/** Open runs that may yet turn out to be subagents. */
export function unclaimedRuns(ledger: Ledger): Run[] {
  return ledger.runs.filter((run) => !run.place && !conversationNamed(ledger, run.conversation).topLevel);
}

/** The ids of the hook events that the run still needs. */
export function heldBy(run: Run): string[] {
  return [...run.hooks, ...run.steps.flatMap(hookIdsOf)];
}

export function hooksWithIds({ hooks }: Context, ids: string[]): Hook[] {
  return ids.flatMap((id) => hooks.get(id) ?? []);
}

export function partsOf({ hooks }: Context, step: Step): Partial<Record<Role, Hook>> {
  return Object.fromEntries(ROLES.map((role) => [role, hooks.get(step.parts[role]?.hook ?? "")]));
}

export function markSent(step: Step): void {
  step.sent = true;
  for (const part of Object.values(step.parts)) delete part.hook;
}

function hookIdsOf(step: Step): string[] {
  return step.sent ? [] : ROLES.flatMap((role) => step.parts[role]?.hook ?? []);
}
