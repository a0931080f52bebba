import * as z from "zod/mini";
import { isPositionValid } from "../../../src/files/position.ts";
import type { ReadRequest } from "../../api.ts";
import { offsetSchema, parseSavedState, positionSchema } from "../saved-state.ts";

/** What a parser remembers from earlier turns: its ids, counts and offsets. Only older releases save `firstPrompt`. */
const memorySchema = z.catchall(
  z.object({ session: z.optional(z.string()), firstPrompt: z.optional(offsetSchema) }),
  z.union([z.string(), z.number().check(z.gte(0))]),
);

const stateSchema = z.object({
  version: z.literal(1),
  /** The start of the oldest turn that is not final, or else of the last turn, to which late work may be added. */
  position: positionSchema,
  /** The parser's memory as it was at `position`. */
  memory: memorySchema,
  /** How far the log has been read, so that a bad line is reported once. */
  through: offsetSchema,
  /**
   * The turns after `position` that were returned as ended, by key. `changes` tells whether records were added since,
   * and `settled` that the turn is final: it waits for no background subagent.
   */
  ended: z.record(z.string(), z.object({ changes: z.number(), settled: z.boolean() })),
  /** Hooks have reported the session, and have not reported its end. */
  hooked: z.boolean(),
});

export type State = z.infer<typeof stateSchema>;

/** Starts from the beginning if the saved state is invalid, or the log was replaced since it was saved. */
export function restoreState(request: ReadRequest): State {
  const saved = parseSavedState(stateSchema, request);
  if (saved && isPositionValid(request.source, saved.position)) return saved;
  return { version: 1, position: { offset: 0, mark: "" }, memory: {}, through: 0, ended: {}, hooked: false };
}
