import type { TurnHeader } from "../../src/core/events.ts";
import { asObject } from "../../src/core/json.ts";
import type { Position } from "../../src/files/position.ts";

/** The last hook event that says a turn has ended. */
export interface Ending {
  name: string;
  at: number;
  promptId?: string;
  /** A digest of `last_assistant_message`. */
  answer?: string;
  blocking?: boolean;
}

export interface AgentProgress {
  /** How far its file has been read. */
  offset: number;
  /** Where further work goes if the subagent is continued. No `thread` means the turn's own. */
  turn?: TurnHeader;
  thread?: string;
}

/** What the next reading must know of the turn before its start. */
export interface LastTurn {
  turn: TurnHeader;
  messageId?: string;
  /** The `prompt_id` of its hooks. */
  hookId?: string;
  /** Prompts that left the queue just before its end. */
  dequeued?: number;
}

export interface State {
  version: 1;
  /** The end of the last turn that, like all before it, needs no second reading. */
  position?: Position;
  /** That turn, to which anything before the next prompt is added. */
  last?: LastTurn;
  agents: Record<string, AgentProgress>;
  /** Hooks have reported this session, and not its end. */
  hooked?: boolean;
  /** The last hook said that the process was ending, and not just moving to another session. */
  exited?: boolean;
  /** This transcript logs the result of Stop hooks. */
  logsStops?: boolean;
  ending?: Ending;
  opening?: { at: number; source?: string; model?: string };
  closing?: { at: number; reason?: string };
  /** When the session's process started. */
  openedAt?: number;
  /** Tools' measured run times, by call id, until their turn is stored. */
  durations: Record<string, number>;
}

export function restoreState(saved: unknown): State {
  return asObject(saved).version === 1 ? (saved as State) : { version: 1, agents: {}, durations: {} };
}
