import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { Content, Outcome, ToolStatus, Usage } from "../../../src/core/events.ts";
import type { ToolCall } from "../tools.ts";

const MINUTE_MS = 60_000;

/** A turn as a transcript or a database recorded it. The fields that only a database has are marked. */
export interface ChatTurn {
  source: "transcript" | "database";
  /** Absent when the agent went on by itself. */
  prompt?: string;
  /** The query that Cursor wrote in place of a prompt, where it is part of the turn's key. */
  notice?: string;
  /** A person began it, but the database no longer has the prompt. */
  isPromptLost?: boolean;
  /** When it began, to the minute. Not every turn has a time. */
  stamp?: number;
  /** The paths of attached pictures. */
  images: string[];
  messages: string[];
  thoughts: Thought[];
  calls: RecordedCall[];
  unknownBlocks: unknown[];
  /** The last message, unless it asked for a tool. */
  answer?: string;
  /** From an end marker or a status, which a turn can lack. */
  outcome?: Outcome;
  /** The outcome holds only if nothing more is written. */
  provisional?: boolean;
  error?: string;
  /** Database: the request's id, which hooks call `generation_id`. */
  generation?: string;
  /** Database: exact times. */
  startedAt?: number;
  endedAt?: number;
  /** Database: Cursor's name for the model. */
  model?: string;
  usage?: Usage;
}

export interface Thought {
  text: string;
  at?: number;
  durationMs?: number;
}

export interface RecordedCall extends ToolCall {
  id?: string;
  at?: number;
  /** The MCP server that has the tool. */
  server?: string;
  /** The conversation of the subagent that it launched. */
  child?: string;
  result?: CallResult;
}

export interface CallResult {
  status: ToolStatus;
  output?: Content;
  error?: string;
  exitCode?: number;
  durationMs?: number;
}

/** One task of a subagent, and the work that followed it. */
export interface SubagentTurn {
  /** The file that it was read from. */
  path: string;
  conversation: string;
  turn: ChatTurn;
}

/** A chat as one of Cursor's databases has it. */
export interface DatabaseChat {
  turns: ChatTurn[];
  title?: string;
  cwd?: string;
  /** All the roots of its workspace that are known. */
  folders?: string[];
  modifiedAt: number;
  /** It is a subagent's, and is imported with the chat that launched it. */
  isSubagent?: boolean;
  subagents: SubagentTurn[];
}

export interface ChatReadOptions {
  diagnostics?: Diagnostics;
  /** Read only the turn that this picks, and no subagents. It sees no more than each turn's prompt, id and time. */
  pick?(turns: ChatTurn[]): ChatTurn | undefined;
}

export function emptyTurn(source: ChatTurn["source"]): ChatTurn {
  return { source, images: [], messages: [], thoughts: [], calls: [], unknownBlocks: [] };
}

export function addText(turn: ChatTurn, given: string | undefined): void {
  // Cursor leaves this marker where it took reasoning out.
  const text = given?.replace(/^\[REDACTED\]\r?$/gm, "").trim();
  if (!text) return;
  turn.messages.push(text);
  turn.answer = text;
}

export function addThought(turn: ChatTurn, given: string | undefined, times?: Omit<Thought, "text">): void {
  const text = given?.trim();
  if (text && text !== "[REDACTED]") turn.thoughts.push({ text, ...times });
}

export function addCall(turn: ChatTurn, call: RecordedCall): void {
  turn.calls.push(call);
  turn.answer = undefined;
}

export function floorToMinute(time: number): number {
  return time - (time % MINUTE_MS);
}
