import * as z from "zod/mini";
import type { ReadRequest } from "../api.ts";
import { offsetSchema, parseSavedState, positionSchema } from "../shared/saved-state.ts";
import { findSignedInUser } from "./account.ts";

const optionalText = z.optional(z.string());
const optionalFlag = z.optional(z.boolean());

const turnHeaderSchema = z.object({
  key: z.string(),
  session: z.string(),
  startedAt: z.number(),
  /** Never saved. It is looked up again when the state is restored. */
  user: optionalText,
  agentVersion: optionalText,
});

const endHookSchema = z.object({
  name: z.string(),
  at: z.number(),
  promptId: optionalText,
  /** A digest of `last_assistant_message`. */
  answer: optionalText,
  blocking: optionalFlag,
});

const subagentProgressSchema = z.object({
  /** How far its file has been read. */
  offset: offsetSchema,
  /** The turn and thread to which further work belongs if the subagent is continued. No `thread` means the main one. */
  turn: z.optional(turnHeaderSchema),
  thread: optionalText,
});

const lastTurnSchema = z.object({
  turn: turnHeaderSchema,
  /** The id of its last model response. */
  messageId: optionalText,
  /** The `prompt_id` of its hooks. */
  hookId: optionalText,
  /** How many prompts left the queue just before its end. */
  dequeued: z.optional(z.number()),
});

/** The field names are part of the store's format. */
const stateSchema = z.object({
  version: z.literal(1),
  /** The end of the last turn that is final, as are all turns before it. The next reading starts here. */
  position: z.optional(positionSchema),
  /** That turn. Anything before the next prompt is added to it. */
  last: z.optional(lastTurnSchema),
  /** How far the file was searched for titles, and where the newest of each kind is. */
  titles: z.optional(
    z.object({ readTo: offsetSchema, given: z.optional(offsetSchema), generated: z.optional(offsetSchema) }),
  ),
  /** By subagent id. */
  agents: z.record(z.string(), subagentProgressSchema),
  /** Hooks have reported this session, and have not reported its end. */
  hooked: optionalFlag,
  /** The last hook said that the process was exiting, and not just moving to another session. */
  exited: optionalFlag,
  /** This transcript records the results of Stop hooks. */
  logsStops: optionalFlag,
  /** The last Stop, StopFailure or Interrupt hook, until its turn is stored. */
  ending: z.optional(endHookSchema),
  /** The SessionStart hook, until it is added to a turn. */
  opening: z.optional(z.object({ at: z.number(), source: optionalText, model: optionalText })),
  /** The SessionEnd hook, until it is added to a turn. */
  closing: z.optional(z.object({ at: z.number(), reason: optionalText })),
  /** When the session's process started. */
  openedAt: z.optional(z.number()),
  /** Tools' run times as hooks measured them, by call id, until their turn is stored. */
  durations: z.record(z.string(), z.number()),
});

export type State = z.infer<typeof stateSchema>;
export type EndHook = z.infer<typeof endHookSchema>;
export type SubagentProgress = z.infer<typeof subagentProgressSchema>;
export type LastTurn = z.infer<typeof lastTurnSchema>;

export function restoreState(request: ReadRequest): State {
  const state = parseSavedState(stateSchema, request) ?? { version: 1, agents: {}, durations: {} };
  for (const progress of [state.last, ...Object.values(state.agents)])
    if (progress?.turn) progress.turn.user = findSignedInUser(request.variables);
  return state;
}

/** Saved state is not redacted, so its turns keep only their ids and times, and no folder, branch or email address. */
export function toSavedState(state: State): State {
  const strip = <Item extends Pick<SubagentProgress, "turn">>(item: Item): Item => {
    if (!item.turn) return item;
    const { key, session, startedAt, agentVersion } = item.turn;
    return { ...item, turn: { key, session, startedAt, agentVersion } };
  };
  const agents = Object.entries(state.agents).map(([id, progress]) => [id, strip(progress)]);
  return { ...state, last: state.last && strip(state.last), agents: Object.fromEntries(agents) };
}
