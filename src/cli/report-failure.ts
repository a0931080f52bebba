import { UsageError } from "../core/errors.ts";
import { warn } from "./output.ts";
import { clearProgress } from "./progress.ts";

/** Prints an error that ended a command, and returns the exit code. */
export async function reportFailure(error: unknown): Promise<number> {
  const { explainFailure, logFailure } = await import("./explain-failure.ts");
  const message = await explainFailure(error, process.argv.includes("--dry-run"));
  clearProgress();
  warn(message);
  if (process.argv.includes("--background")) logFailure(message);
  return error instanceof UsageError ? 2 : 1;
}
