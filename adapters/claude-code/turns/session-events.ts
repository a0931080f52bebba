import { basename } from "node:path";
import type { Turn, TurnHeader } from "../../../src/core/events.ts";
import type { State } from "../state.ts";
import type { Segment } from "./segments.ts";
import type { BuiltTurn } from "./turns.ts";

/** A session's first turn can be dated a little before its SessionStart hook. */
const START_TOLERANCE_MS = 2000;

/**
 * Adds a pending `session_start` event to this turn, unless the turn is a fork's copy or is from before the session was
 * resumed.
 */
export function addSessionStart(
  state: State,
  { firstPrompt, superseded }: Segment,
  { turns: [turn], ended }: BuiltTurn,
): void {
  const { opening } = state;
  if (!opening || !firstPrompt || !turn || turn.session !== (firstPrompt.line.session ?? turn.session)) return;
  if (superseded && turn.startedAt < opening.at - START_TOLERANCE_MS) return;
  const metadata = { source: opening.source, model: opening.model };
  turn.events.push({ type: "session_start", key: turn.key, at: turn.startedAt, metadata });
  if (ended) state.opening = undefined;
}

/** Removes the SessionEnd hook from the state, and returns it as a `session_end` event of the last turn. */
export function takeSessionEnd(state: State, path: string, last: TurnHeader | undefined): Turn[] {
  const { closing, openedAt } = state;
  state.closing = undefined;
  state.durations = {};
  if (!closing || last?.session !== basename(path, ".jsonl")) return [];
  const duration_ms = openedAt === undefined || openedAt > closing.at ? undefined : Math.round(closing.at - openedAt);
  const metadata = { reason: closing.reason, duration_ms };
  return [{ ...last, events: [{ type: "session_end", key: last.key, at: closing.at, metadata }] }];
}
