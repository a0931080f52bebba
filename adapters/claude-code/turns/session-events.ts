import { basename } from "node:path";
import type { Turn, TurnHeader } from "../../../src/core/events.ts";
import type { State } from "../state.ts";
import type { Segment } from "./segments.ts";
import type { Built } from "./turns.ts";

/** A session's first turn can be dated a little before its SessionStart hook. */
const OPENING_SLACK_MS = 2000;

/** Adds the session's start to this turn, unless a fork copied it or it is from before the session was resumed. */
export function openSession(state: State, { opener, superseded }: Segment, { turns: [turn], ended }: Built): void {
  const { opening } = state;
  if (!opening || !opener || !turn || turn.session !== (opener.line.session ?? turn.session)) return;
  if (superseded && turn.startedAt < opening.at - OPENING_SLACK_MS) return;
  const metadata = { source: opening.source, model: opening.model };
  turn.events.push({ type: "session_start", key: turn.key, at: turn.startedAt, metadata });
  if (ended) state.opening = undefined;
}

/** The session's end, as late work on its last turn. */
export function closeSession(state: State, path: string, last: TurnHeader | undefined): Turn[] {
  const { closing, openedAt } = state;
  state.closing = undefined;
  state.durations = {};
  if (!closing || last?.session !== basename(path, ".jsonl")) return [];
  const duration_ms = openedAt === undefined || openedAt > closing.at ? undefined : Math.round(closing.at - openedAt);
  const metadata = { reason: closing.reason, duration_ms };
  return [{ ...last, events: [{ type: "session_end", key: last.key, at: closing.at, metadata }] }];
}
