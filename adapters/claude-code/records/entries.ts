import type { Content, Usage } from "../../../src/core/events.ts";
import type { JsonObject } from "../../../src/core/json.ts";

/** What a transcript line means, once the bookkeeping is left out. */

export interface Line {
  /** The record's `uuid`, which a fork's copy keeps. */
  id: string;
  at: number;
  /** The byte offset at which the next line starts. */
  end: number;
  session?: string;
  /** The session that this line was copied from by a fork. */
  copiedFrom?: string;
  cwd?: string;
  version?: string;
  branch?: string;
  /** Set on a subagent's lines. Releases 1.x keep those in the main file, chained by `parentId`. */
  sidechain: boolean;
  parentId?: string;
}

export interface Prompt {
  kind: "prompt";
  /** Only typed text always opens a turn. The others do if the model answers them. */
  form: "typed" | "command" | "shell" | "notification";
  content: Content;
  /** What an editor put in front of the typed text. */
  context?: string;
  /** A command that is recorded as it was typed, as a skill that runs in a subagent is. */
  bare?: boolean;
  promptId?: string;
  /** Newer releases mark the record that opens a turn. */
  turnId?: string;
}

export interface Reply {
  kind: "reply";
  messageId: string;
  requestId?: string;
  /** The `id` of its `request` entry. */
  requestRef?: string;
  model?: string;
  blocks: unknown[];
  usage?: Usage;
  stopReason?: string;
}

export interface Result {
  callId: string;
  content: Content;
  isError: boolean;
}

export interface Results {
  kind: "results";
  results: Result[];
  /** The record's `toolUseResult`. */
  detail: JsonObject;
  denial?: string;
}

export interface Boundary {
  kind: "boundary";
  trigger?: string;
  contextTokens?: number;
  durationMs?: number;
}

export type Meaning =
  | Prompt
  | Reply
  | Results
  | Boundary
  | { kind: "summary"; text: string }
  /** What a `!` line printed. */
  | { kind: "shell_output"; text: string; turnId?: string }
  /** What a built-in command printed: the command was not for the model. */
  | { kind: "local_output" }
  /** Context for the model that nobody typed, such as a slash command's expansion. */
  | { kind: "aside"; content: Content }
  /** A prompt or notification that joined the running turn. */
  | { kind: "joined"; content: Content }
  | { kind: "queue"; operation?: string; text?: string }
  | { kind: "request"; requestRef: string }
  | { kind: "retry"; status?: number; message?: string }
  /** A reply that Claude Code wrote itself: an API failure, or a filler. */
  | { kind: "synthetic"; text: string; failed: boolean }
  | { kind: "interrupt"; whileRunning: boolean }
  /** A Stop hook sent the model back to work. */
  | { kind: "stop_blocked"; content?: Content }
  | { kind: "stop_summary"; continues: boolean }
  | { kind: "turn_duration" }
  | { kind: "exit" }
  /** A copy of a subagent's line, which is the only one if its own file is gone. */
  | { kind: "progress"; callId: string; agentId?: string; entry: Entry };

export type Entry<Kind extends Meaning = Meaning> = Kind & { line: Line };

/** Whether the entry is part of the exchange with the model, and not a note around it. */
export function isActivity({ kind }: Entry): boolean {
  return ["prompt", "reply", "results", "synthetic", "interrupt", "stop_blocked"].includes(kind);
}

/** Whether the entry is a reply whose last block is text, as a final answer's is. */
export function endsInText(entry: Entry | undefined): entry is Entry<Reply> {
  if (entry?.kind !== "reply" || entry.stopReason === "tool_use") return false;
  const block = entry.blocks.at(-1);
  return typeof block === "object" && block !== null && "type" in block && block.type === "text";
}
