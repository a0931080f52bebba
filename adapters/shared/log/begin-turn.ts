import type { Content, Metadata } from "../../../src/core/events.ts";
import type { JsonObject } from "../../../src/core/json.ts";
import { readRecords } from "../../../src/files/records.ts";
import type { Transcript } from "./format.ts";
import type { TurnDraft } from "./turn-draft.ts";

export interface NewTurn extends Pick<TurnDraft, "header" | "opening" | "run" | "bookmark"> {
  /** Goes on the `session` span, if this turn is its session's first. */
  sessionFacts: Metadata;
  /** The offset of the record that holds the prompt. */
  promptOffset?: number;
}

/** Adds a turn to the log's drafts. `promptIn` reads a prompt again, because its text may not be remembered. */
export function beginTurn(
  log: Transcript,
  turn: NewTurn,
  promptIn: (record: JsonObject) => Content | undefined,
): TurnDraft {
  const { header, opening, run, bookmark, promptOffset } = turn;
  const { memory } = log;
  const draft: TurnDraft = { header, opening, run, bookmark, late: [] };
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
export function readRecordAt(path: string, offset: unknown): JsonObject {
  if (typeof offset === "number") for (const { value } of readRecords(path, { from: offset })) return value;
  return {};
}

export function plainText(content: Content | undefined): string {
  if (typeof content === "string") return content;
  return (content ?? []).flatMap((part) => (part.type === "text" ? [part.text] : [])).join("\n");
}

const firstPrompts = new WeakMap<Transcript, string>();

function firstPrompt(log: Transcript, promptIn: (record: JsonObject) => Content | undefined): string | undefined {
  const text = firstPrompts.get(log) ?? plainText(promptIn(readRecordAt(log.path, log.memory.firstPrompt)));
  firstPrompts.set(log, text);
  return text || undefined;
}
