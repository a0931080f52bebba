import * as z from "zod/mini";
import type { ReadRequest } from "../api.ts";

export const offsetSchema = z.int().check(z.gte(0));

/** A saved `Position`: a byte offset in a file, and a fingerprint of the bytes before it. */
export const positionSchema = z.object({ offset: offsetSchema, mark: z.string() });

/**
 * Validates the state that an earlier reading of this source saved, and returns a copy that the caller may change.
 * Returns undefined if there is none or it is invalid. The caller then reads the source from its start, which stores
 * nothing twice, because span ids are hashed from the agent's own keys.
 */
export function parseSavedState<State>(
  schema: z.ZodMiniType<State>,
  { state, source, diagnostics }: Pick<ReadRequest, "state" | "source" | "diagnostics">,
): State | undefined {
  if (state === undefined || state === null) return undefined;
  const { success, data } = schema.safeParse(state);
  if (!success) diagnostics.skipped("saved state that is not valid (the source is read again from its start)", source);
  return data;
}
