/**
 * The neutral model that every adapter yields and the core turns into spans.
 * Times are epoch milliseconds. A `key` is built from the agent's own stable ids, so that it is the same in a
 * second reading, an import and a fork's copy, and differs from every other key of its kind that the agent makes.
 */

export type Part =
  | { type: "text"; text: string }
  /** A picture or any other file. The core decides whether it is shown or becomes a reference. */
  | { type: "media"; mediaType?: string; base64?: string; url?: string; name?: string }
  /** A block that the adapter does not know. It is kept as JSON. */
  | { type: "unknown"; value: unknown };

export type Content = string | Part[];

export type Metadata = Record<string, unknown>;

/** An unknown count is absent, never zero. */
export interface Usage {
  /** Includes `cacheRead` and `cacheWrite`. */
  input?: number;
  /** Includes `reasoning`. */
  output?: number;
  cacheRead?: number;
  /** Includes `cacheWrite1h`. */
  cacheWrite?: number;
  cacheWrite1h?: number;
  reasoning?: number;
  /** The counts may be incomplete, or cost more than the list says, so their cost is an estimate. */
  approximate?: boolean;
  /** The counts add up several calls, so long-context prices are not applied. It implies `approximate`. */
  summed?: boolean;
}

export type Outcome = "completed" | "interrupted" | "error" | "unfinished";

export type ToolStatus = "ok" | "error" | "denied" | "interrupted";

/** What a tool call does, which decides its span name. */
export type Action =
  | { kind: "shell"; command?: string }
  | { kind: "edit"; path?: string }
  | { kind: "mcp"; tool: string; server?: string }
  | { kind: "other"; path?: string };

export interface ToolRequest {
  id?: string;
  name: string;
  input: unknown;
}

export interface ModelUse {
  /** The provider's name for it, or a host's or gateway's. `src/core/prices/model-names.ts` knows their spellings. */
  model?: string;
  provider?: string;
  /** The call was served in a faster, dearer tier: Anthropic's fast mode, or OpenAI's priority processing. */
  fast?: boolean;
  usage?: Usage;
}

interface Event<Type extends string> {
  type: Type;
  at: number;
  /** The `key` of the subagent in which this happened. Absent on the main thread. */
  thread?: string;
  /** The agent's own fields. They go to the span's metadata. */
  metadata?: Metadata;
}

export interface TurnStart extends Event<"turn_start"> {
  prompt?: Content;
  /** Names the root where the prompt would not do, as in "Background task finished". */
  label?: string;
  /** `none` marks spending that belongs to no turn, such as a warm-up. Default: `user`. */
  origin?: "user" | "agent" | "none";
}

export interface TurnEnd extends Event<"turn_end"> {
  outcome: Outcome;
  answer?: string;
  error?: string;
}

/** Text typed while the turn ran. It shows among the next model call's input. */
export interface UserMessage extends Event<"user_message"> {
  content: Content;
}

/** One model call, from `at` to `endedAt`. */
export interface ModelCall extends Event<"model_call">, ModelUse {
  key: string;
  endedAt: number;
  output?: Content;
  toolRequests?: ToolRequest[];
  /** The agent may still be writing this response. It keeps its place in the turn, and gets no span yet. */
  provisional?: boolean;
  /**
   * An earlier release merged this call with another, and may have stored its tokens there. So it is not added when a
   * turn or subagent that is stored already is read again.
   */
  onceMerged?: boolean;
  /** Not a call: tokens of other calls, which the agent reported apart from them. Its span is named `usage`. */
  usageOnly?: boolean;
  error?: string;
}

export interface Thinking extends Event<"thinking"> {
  key: string;
  endedAt: number;
  text: string;
}

export interface ToolStart extends Event<"tool_start"> {
  key: string;
  /** The agent's id for the call, as in `ToolRequest.id`. */
  callId?: string;
  name: string;
  action: Action;
  input: unknown;
  /** Another tool call ran it, so the model never sees its result. */
  indirect?: boolean;
}

/** Pairs with the `ToolStart` of the same key. A call that never gets one is closed with its turn or subagent. */
export interface ToolEnd extends Event<"tool_end"> {
  key: string;
  status: ToolStatus;
  output?: Content;
  /** What the model was given, where that is less than the output. */
  modelSaw?: Content;
  error?: string;
  /** The measured run time, where the agent gives it. It is preferred to the time between the two events. */
  durationMs?: number;
}

/** Replaces the tool call that launched the subagent, which gets no `ToolStart`. `thread` is the parent thread. */
export interface SubagentStart extends Event<"subagent_start"> {
  key: string;
  callId?: string;
  /** The launching tool's name. */
  toolName?: string;
  subagentType: string;
  task?: Content;
  /** It may outlive its turn, so the turn's end does not close it. */
  background?: boolean;
}

export interface SubagentEnd extends Event<"subagent_end"> {
  key: string;
  outcome: Outcome;
  result?: Content;
  error?: string;
}

export interface Compaction extends Event<"compaction">, ModelUse {
  key: string;
  endedAt: number;
  trigger?: string;
  contextTokens?: number;
  summary?: string;
}

/** A session began or ended. Its span is placed at the start or the end of the turn, whatever `at` says. */
export interface SessionEvent extends Event<"session_start" | "session_end"> {
  key: string;
}

export type NormalizedEvent =
  | TurnStart
  | TurnEnd
  | UserMessage
  | ModelCall
  | Thinking
  | ToolStart
  | ToolEnd
  | SubagentStart
  | SubagentEnd
  | Compaction
  | SessionEvent;

export interface GitFacts {
  repo?: string;
  branch?: string;
  commit?: string;
  /** Commits that the turn made. */
  commits?: string[];
  /** A hash of the instruction files in force. */
  instructions?: string;
}

/** What identifies a turn and applies to all its spans. */
export interface TurnHeader {
  key: string;
  session: string;
  startedAt: number;
  cwd?: string;
  /** Other folders that the turn worked in, such as a workspace's further roots. Their privacy settings apply too. */
  folders?: string[];
  user?: string;
  agentVersion?: string;
  /** The conversation's title, never a copy of a prompt. Without one, the name of its first stored turn is used. */
  sessionLabel?: string;
  /** Set by ingest where `sessionLabel` is that name, and no title. */
  untitled?: boolean;
  git?: GitFacts;
}

/**
 * A turn as far as it is known, each thread's events in the order they began.
 * With `turn_start` and no `turn_end` it is still running. With neither it is late work: events, such as a
 * background subagent's, that belong to a turn which has already ended.
 * Yielding a turn again is harmless: a span is stored once.
 */
export interface Turn extends TurnHeader {
  events: NormalizedEvent[];
}

/** A turn that has been stored. Its texts are as stored, and absent once it is pruned. */
export interface KnownTurn {
  traceId: string;
  startedAt: number;
  prompt?: string;
  answer?: string;
  /** Set if it was forgotten or switched off. `hadPrompt` is false for every text if the prompt's digest is not known. */
  excluded?: { hadPrompt(text: string): boolean };
}
