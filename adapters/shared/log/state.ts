import * as z from "zod/mini";
import { isPositionValid } from "../../../src/files/position.ts";

const savedState = z.object({
  version: z.literal(1),
  /** The start of the oldest turn that is not settled, or else of the last turn, which late work may still join. */
  position: z.object({ offset: z.number(), mark: z.string() }),
  memory: z.record(z.string(), z.union([z.string(), z.number()])),
  /** How far the log has been read, so that a bad line is reported once. */
  through: z.number(),
  /** The turns after `position` that have been given as ended, by key. */
  ended: z.record(z.string(), z.object({ changes: z.number(), settled: z.boolean() })),
  /** Hooks have reported the session, and not its end. */
  hooked: z.boolean(),
});

export type State = z.infer<typeof savedState>;

/** Starts over if the log is no longer the one that was read. */
export function restoreState(path: string, saved: unknown): State {
  const { data } = savedState.safeParse(saved);
  if (data && isPositionValid(path, data.position)) return data;
  return { version: 1, position: { offset: 0, mark: "" }, memory: {}, through: 0, ended: {}, hooked: false };
}
