import type { Content, Metadata } from "../../../src/core/events.ts";
import type { JsonObject } from "../../../src/core/json.ts";
import { readRecords } from "../../../src/files/records.ts";
import type { Draft } from "./draft.ts";
import type { Log } from "./format.ts";

export interface NewTurn extends Pick<Draft, "header" | "opening" | "run" | "bookmark"> {
  /** Goes on the `session` span, if this turn is its session's first. */
  sessionFacts: Metadata;
  /** The offset of the record that holds the prompt. */
  promptOffset?: number;
}

/** Adds a turn to the log's drafts. `promptIn` reads a prompt again, because its text may not be remembered. */
export function beginTurn(log: Log, turn: NewTurn, promptIn: (record: JsonObject) => Content | undefined): Draft {
  const { header, opening, run, bookmark, promptOffset } = turn;
  const { memory } = log;
  const draft: Draft = { header, opening, run, bookmark, late: [] };
  if (memory.session !== header.session && (opening.origin ?? "user") === "user") {
    memory.session = header.session;
    draft.sessionStart = { type: "session_start", key: header.session, at: run.startedAt, metadata: turn.sessionFacts };
  }
  if (typeof memory.firstPrompt === "number") header.sessionLabel = firstPrompt(log, promptIn);
  else if (promptOffset !== undefined) memory.firstPrompt = promptOffset;
  log.drafts.push(draft);
  return draft;
}

/** The record at a remembered offset, or an empty one. */
export function recordAt(path: string, offset: unknown): JsonObject {
  if (typeof offset === "number") for (const { value } of readRecords(path, { from: offset })) return value;
  return {};
}

export function textIn(content: Content | undefined): string {
  if (typeof content === "string") return content;
  return (content ?? []).flatMap((part) => (part.type === "text" ? [part.text] : [])).join("\n");
}

const firstPrompts = new WeakMap<Log, string>();

function firstPrompt(log: Log, promptIn: (record: JsonObject) => Content | undefined): string | undefined {
  const text = firstPrompts.get(log) ?? textIn(promptIn(recordAt(log.path, log.memory.firstPrompt)));
  firstPrompts.set(log, text);
  return text || undefined;
}
