import type { Problem } from "../../adapters/api.ts";
import { messageOf, UserError } from "../core/errors.ts";

/** An error as a problem and its fix. `defaultFix` is for an error that has no hint. */
export function toProblem(error: unknown, defaultFix = "Correct it, then run `cai doctor` again."): Problem {
  if (error instanceof UserError) return { problem: error.problem, fix: error.hint ?? defaultFix };
  return { problem: messageOf(error), fix: defaultFix };
}
