import { UsageError, UserError } from "../core/errors.ts";
import { warn } from "./output.ts";

/** Tells the user, and returns the exit code. */
export async function reportFailure(error: unknown): Promise<number> {
  if (error instanceof UserError) {
    warn(error.message);
    return error instanceof UsageError ? 2 : 1;
  }
  const { explainFailure } = await import("./explain.ts");
  warn(explainFailure(error));
  return 1;
}
