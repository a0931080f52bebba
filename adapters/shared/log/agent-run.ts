import type { NormalizedEvent, Outcome } from "../../../src/core/events.ts";
import type { Activity } from "../turn-end.ts";

export interface Ending {
  outcome: Outcome;
  at: number;
  error?: string;
}

/** When a subagent's own log was last written, which shows whether it is still alive. */
export type SubagentLogActivity = Omit<Activity, "hooked">;

/** One run of an agent's loop, from a prompt or a subagent's task to the answer. */
export abstract class AgentRun {
  lastAt: number;
  /** Counts the records that changed the run, so that a reading can tell whether anything is new since the last. */
  changes = 0;
  /** Set while the latest model call asked for no tool, and so may be the last. It can be an empty string. */
  answer?: string;
  ending?: Ending;
  /** The agent will write an end record, so an answer followed by silence does not end this run. */
  awaitsRecord = false;
  /** Filled by `toEvents`: the logs of the subagents that are still running. */
  subagentLogs: SubagentLogActivity[] = [];

  constructor(readonly startedAt: number) {
    this.lastAt = startedAt;
  }

  /** The events between the run's start and end. While it is running, only those that can no longer change. */
  abstract toEvents(): NormalizedEvent[];

  /** Notes that a record at this time changed the run. */
  touch(at: number): void {
    this.lastAt = Math.max(this.lastAt, at);
    this.changes++;
  }

  /** The first call wins. A completed run ends at its last record, whether a hook or a timeout revealed the end. */
  end(outcome: Outcome, at = this.lastAt, error?: string): void {
    this.ending ??= { outcome, at: outcome === "completed" ? this.lastAt : at, error };
  }

  /** Ends a run whose outcome nothing reported: as completed if it has an answer, and otherwise as unfinished. */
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

/** Assigns events to the subagent with this key, except those that already belong to a deeper one. */
export function nestInSubagent(thread: string, events: NormalizedEvent[]): NormalizedEvent[] {
  return events.map((event) => ({ ...event, thread: event.thread ?? thread }));
}

/** The subagent's end event, or none while it is running. */
export function subagentEnd(key: string, { ending, result }: AgentRun): NormalizedEvent[] {
  return ending ? [{ type: "subagent_end", key, ...ending, result }] : [];
}
