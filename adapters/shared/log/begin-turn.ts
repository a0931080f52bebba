import type { Content, Metadata } from "../../../src/core/events.ts";
import type { JsonObject } from "../../../src/core/json.ts";
import { readRecordAt } from "./entries.ts";
import type { Transcript } from "./format.ts";
import { plainText } from "./plain-text.ts";
import type { TurnDraft } from "./turn-draft.ts";

export interface NewTurn extends Pick<TurnDraft, "header" | "opening" | "run" | "bookmark"> {
  /** Goes on the `session` span, if this turn is its session's first. */
  sessionMetadata: Metadata;
  /** The offset of the record that holds the prompt. */
  promptOffset?: number;
}

/**
 * Adds a turn to the transcript's drafts. `parsePrompt` reads the session's first prompt again for its label, because
 * saved state may hold its offset but not its text.
 */
export function beginTurn(
  log: Transcript,
  turn: NewTurn,
  parsePrompt: (record: JsonObject) => Content | undefined,
): TurnDraft {
  const { header, opening, run, bookmark, promptOffset } = turn;
  const { memory } = log;
  const draft: TurnDraft = { header, opening, run, bookmark, late: [] };
  if (memory.session !== header.session && (opening.origin ?? "user") === "user") {
    memory.session = header.session;
    draft.sessionStart = {
      type: "session_start",
      key: header.session,
      at: run.startedAt,
      metadata: turn.sessionMetadata,
    };
  }
  if (typeof memory.firstPrompt === "number") header.sessionLabel = firstPrompt(log, parsePrompt);
  else if (promptOffset !== undefined) memory.firstPrompt = promptOffset;
  log.drafts.push(draft);
  return draft;
}

const firstPrompts = new WeakMap<Transcript, string>();

function firstPrompt(log: Transcript, parsePrompt: (record: JsonObject) => Content | undefined): string | undefined {
  const text = firstPrompts.get(log) ?? plainText(parsePrompt(readRecordAt(log.path, log.memory.firstPrompt)));
  firstPrompts.set(log, text);
  return text || undefined;
}
