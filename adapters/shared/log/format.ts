import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { JsonObject } from "../../../src/core/json.ts";
import type { HookEvent, ReadRequest } from "../../api.ts";
import type { TurnDraft } from "./turn-draft.ts";

/** What an agent that keeps an append-only JSON Lines log must supply for `followLog` to do the rest. */
export interface LogFormat {
  open(log: Transcript): Parser;
  /** What a hook event says about the log, if it is more than a reason to read it. */
  parseHook(hook: HookEvent, log: Transcript): HookHint | undefined;
  /** The agent runs hooks before it has written the records that precede them. */
  lags?: boolean;
  /** The log's records if it is one JSON document. That is rewritten as it changes, so it is always read whole. */
  readDocument?(path: string): LogDocument | undefined;
}

export interface LogDocument {
  header: JsonObject;
  /** Each has the offset 0. */
  entries: Entry[];
  /** What could not be read, as a fixed phrase. */
  problem?: string;
}

/** The log that is being read, and what has been parsed from it so far. */
export interface Transcript {
  path: string;
  /** The first record, wherever the reading starts. */
  header: JsonObject;
  /** What a parser carries from one turn to the next. It is saved, so it holds ids, numbers and offsets, never text. */
  memory: Memory;
  /** A parser appends each turn as it begins, and goes on adding to it. */
  drafts: TurnDraft[];
  hooks: HookEvent[];
  diagnostics: Diagnostics;
  storedUsage: NonNullable<ReadRequest["storedUsage"]>;
}

export type Memory = Record<string, string | number>;

export interface Parser {
  take(entry: Entry): void;
  /** The log has no more records for now. */
  finish?(): void;
}

export interface Entry {
  value: JsonObject;
  /** The record's time or, if it has none, that of the record before it. */
  at: number;
  offset: number;
}

/** What a hook event says about the turns in an agent's log. */
export interface HookHint {
  /**
   * `stop` and `interrupt` end a turn. `prompt` shows that the previous turn is over, and `end` that the session is.
   * `expect` ends nothing: it says that a record that ends a turn or a subagent may follow, with no hook of its own.
   */
  kind: "stop" | "interrupt" | "prompt" | "end" | "expect";
  /** The key of the turn. Without one, the hint is about the last turn that began before it. */
  turn?: string;
  /** How many commands the agent runs at this stop, ours included. Give it if the log records a turn's end itself. */
  stopHandlers?: number;
  /** The agent writes the record of this event only after the hook has returned. */
  recordFollows?: boolean;
  /** Why the session ended. */
  reason?: string;
}
