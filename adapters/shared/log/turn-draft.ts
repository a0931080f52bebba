import type { NormalizedEvent, SessionEvent, TurnHeader, TurnStart } from "../../../src/core/events.ts";
import type { AgentRun } from "./agent-run.ts";
import type { Memory } from "./format.ts";

/** The offset from which a turn can be read again, and the parser's memory at that point. */
export interface Bookmark {
  offset: number;
  memory: Memory;
}

/** A turn as far as it has been read. */
export interface TurnDraft {
  header: TurnHeader;
  opening: Omit<TurnStart, "type" | "at">;
  run: AgentRun;
  bookmark: Bookmark;
  /** Set on the first turn of a session. */
  sessionStart?: SessionEvent;
  /** Events between this turn and the next, such as a compaction or the session's end. */
  late: NormalizedEvent[];
}

/**
 * Adds the session's end once, though several hooks and records report it. Its key is the turn's, because a resumed
 * session ends more than once.
 */
export function endSession({ header, run, late }: TurnDraft, reason: string | undefined): void {
  if (late.some(({ type }) => type === "session_end")) return;
  late.push({ type: "session_end", key: header.key, at: run.lastAt, metadata: { reason } });
}
