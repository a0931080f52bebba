import type { Content, Usage } from "../../../src/core/events.ts";
import type { JsonObject } from "../../../src/core/json.ts";

/** The fields that every transcript line has, whatever its kind. */
export interface LineInfo {
  /** The record's `uuid`. A fork's copy of the line has the same one. */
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
  /**
   * Typed text always starts a turn. The other forms start one only if the model responds to them. A notification is
   * anything that a program sent: a background task's end, a teammate's message, a scheduled prompt.
   */
  form: "typed" | "command" | "shell" | "notification";
  content: Content;
  /** The words around pasted text, which name the turn better than the paste does. */
  label?: string;
  /** This is only what a command printed, as for `/goal`. The record before it has the command. */
  isCommandOutput?: boolean;
  /** A timer sent this command. */
  scheduled?: boolean;
  /** Context that an IDE put in front of the typed text. */
  context?: string;
  /** A slash command recorded as plain text, without tags. Skills that run in a subagent are recorded this way. */
  bare?: boolean;
  promptId?: string;
  /** Newer releases put this id on the record that starts a turn. */
  turnId?: string;
}

/** One line of a model response. Claude Code writes a line for each content block, all with one `messageId`. */
export interface ResponseLine {
  kind: "response";
  messageId: string;
  requestId?: string;
  /** The `id` of its `request` entry. */
  requestRef?: string;
  model?: string;
  blocks: unknown[];
  usage?: Usage;
  fast: boolean;
  innerCalls: InnerCall[];
  stopReason?: string;
}

/** A call that the API made within a response. The response's own counts leave it out. */
export interface InnerCall {
  purpose: string;
  model?: string;
  usage: Usage;
}

export interface ToolResult {
  callId: string;
  content: Content;
  isError: boolean;
}

export interface ToolResults {
  kind: "tool_results";
  results: ToolResult[];
  /** The record's `toolUseResult`. */
  detail: JsonObject;
  denial?: string;
  /** The call delivered the answer, and the model is not called again. */
  endsTurn: boolean;
}

export interface CompactionBoundary {
  kind: "compaction";
  trigger?: string;
  contextTokens?: number;
  durationMs?: number;
}

export type EntryData =
  | Prompt
  | ResponseLine
  | ToolResults
  | CompactionBoundary
  | { kind: "summary"; text: string }
  /** What a `!` line printed. */
  | { kind: "shell_output"; text: string; turnId?: string }
  /** What a built-in command printed: the command was not for the model. */
  | { kind: "local_output" }
  /** Context for the model that nobody typed, such as a slash command's expansion. */
  | { kind: "injected"; content: Content }
  /** A queued prompt or notification that was added to the running turn. */
  | { kind: "queued_input"; content: Content }
  | { kind: "queue"; operation?: string; text?: string }
  | { kind: "request"; requestRef: string }
  | { kind: "retry"; status?: number; message?: string }
  /** A response that Claude Code wrote itself: an API failure, or a placeholder. */
  | { kind: "synthetic"; text: string; failed: boolean }
  | { kind: "interrupt"; whileRunning: boolean }
  /** A Stop hook sent the model back to work. */
  | { kind: "stop_blocked"; content?: Content }
  | { kind: "stop_summary"; continues: boolean }
  | { kind: "turn_duration" }
  | { kind: "exit" }
  /** A timer fired. Its prompt follows. */
  | { kind: "timer" }
  /** A copy of a subagent's line. It is used when the subagent's own file is gone. */
  | { kind: "progress"; callId: string; agentId?: string; entry: Entry };

/** A transcript line, parsed. Bookkeeping lines have no entry. */
export type Entry<Kind extends EntryData = EntryData> = Kind & { line: LineInfo };

/** Whether the entry is part of the conversation with the model, as opposed to a record about it. */
export function isActivity({ kind }: Entry): boolean {
  return ["prompt", "response", "tool_results", "synthetic", "interrupt", "stop_blocked"].includes(kind);
}

/** Whether a thread that stops at this entry has given its answer: as text, or through a tool. */
export function isAnswer(entry: Entry | undefined): boolean {
  return endsInToolAnswer(entry) || endsInText(entry);
}

export function endsInToolAnswer(entry: Entry | undefined): boolean {
  return entry?.kind === "tool_results" && entry.endsTurn;
}

/** Whether the model is known to have stopped here, as opposed to text that a tool call may still follow. */
export function isFinalAnswer(entry: Entry | undefined): boolean {
  return endsInToolAnswer(entry) || (endsInText(entry) && entry.stopReason === "end_turn");
}

/** Whether the entry is a response that ends in text, as a final answer does. */
function endsInText(entry: Entry | undefined): entry is Entry<ResponseLine> {
  if (entry?.kind !== "response" || entry.stopReason === "tool_use") return false;
  const block = entry.blocks.at(-1);
  return typeof block === "object" && block !== null && "type" in block && block.type === "text";
}
