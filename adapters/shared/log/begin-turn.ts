import type { Metadata } from "../../../src/core/events.ts";
import type { Transcript } from "./format.ts";
import type { TurnDraft } from "./turn-draft.ts";

export interface NewTurn extends Pick<TurnDraft, "header" | "opening" | "run" | "bookmark"> {
  /** Goes on the `session` span, if this turn is its session's first. */
  sessionMetadata: Metadata;
}

/** Adds a turn to the transcript's drafts. */
export function beginTurn(log: Transcript, turn: NewTurn): TurnDraft {
  const { header, opening, run, bookmark } = turn;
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
  log.drafts.push(draft);
  return draft;
}
