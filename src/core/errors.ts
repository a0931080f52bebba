/** A failure that the user can act on. Its message names what failed, the cause and the next step. Exit code 1. */
export class UserError extends Error {}

/** A wrong call: a bad flag or argument. Exit code 2. */
export class UsageError extends UserError {}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}
