import type { NormalizedEvent, Outcome, SessionEvent, TurnHeader, TurnStart } from "../../../src/core/events.ts";
import type { Activity } from "../turn-end.ts";
import type { Memory } from "./format.ts";

export interface Ending {
  outcome: Outcome;
  at: number;
  error?: string;
}

/** Where a reading must start to meet a turn again, and what it must know there. */
export interface Bookmark {
  offset: number;
  memory: Memory;
}

/** The state of a subagent's own log. */
export type SubagentLogActivity = Omit<Activity, "hooked">;

/** One run of an agent's loop, from a prompt or a subagent's task to the answer. */
export abstract class AgentRun {
  lastAt: number;
  /** Counts the records that changed the run, so that a reading can tell whether it has seen them all before. */
  changes = 0;
  /** Set while the latest step is a reply that asks for no tool. It may be empty. */
  answer?: string;
  ending?: Ending;
  /** The log is going to record the end, so an answer followed by quiet is not yet one. */
  awaitsRecord = false;
  /** Filled by `toEvents`: the logs of the subagents that are still at work. */
  subagentLogs: SubagentLogActivity[] = [];

  constructor(readonly startedAt: number) {
    this.lastAt = startedAt;
  }

  /** What happened between start and end. Before the end, only what can no longer change. */
  abstract toEvents(): NormalizedEvent[];

  touch(at: number): void {
    this.lastAt = Math.max(this.lastAt, at);
    this.changes++;
  }

  /** A run that did not fail lasts until its last step, so its span is the same whatever showed its end. */
  end(outcome: Outcome, at = this.lastAt, error?: string): void {
    this.ending ??= { outcome, at: outcome === "completed" ? this.lastAt : at, error };
  }

  /** Nothing more will come, and nothing has said how the run ended. */
  close(): void {
    this.end(this.answer === undefined ? "unfinished" : "completed");
  }

  get isOver(): boolean {
    return this.ending !== undefined || this.answer !== undefined;
  }

  get result(): string | undefined {
    return (this.ending?.outcome === "completed" && this.answer) || undefined;
  }
}

/** A turn as far as it has been read. */
export interface TurnDraft {
  header: TurnHeader;
  opening: Omit<TurnStart, "type" | "at">;
  run: AgentRun;
  bookmark: Bookmark;
  /** Set on the first turn of a session. */
  sessionStart?: SessionEvent;
  /** What came after the turn and belongs to no other: a compaction, the session's end. */
  late: NormalizedEvent[];
}

/** Keyed by the turn, because a session that is resumed ends more than once, and one end can be reported thrice. */
export function endSession({ header, run, late }: TurnDraft, reason: string | undefined): void {
  if (late.some(({ type }) => type === "session_end")) return;
  late.push({ type: "session_end", key: header.key, at: run.lastAt, metadata: { reason } });
}

/** A subagent's steps, moved below it. */
export function inThread(thread: string, events: NormalizedEvent[]): NormalizedEvent[] {
  return events.map((event) => ({ ...event, thread: event.thread ?? thread }));
}

/** Nothing, while the subagent is still at work. */
export function subagentEnd(key: string, { ending, result }: AgentRun): NormalizedEvent[] {
  return ending ? [{ type: "subagent_end", key, ...ending, result }] : [];
}
