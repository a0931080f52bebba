/** A failure that the user can act on. Its message is the problem followed by the hint. Exit code 1. */
export class UserError extends Error {
  constructor(
    /** What failed and why, as whole sentences. */
    readonly problem: string,
    /** What the user should do next. */
    readonly hint?: string,
  ) {
    super(hint === undefined ? problem : `${problem} ${hint}`);
  }
}

/** A wrong call: a bad flag or argument. Exit code 2. */
export class UsageError extends UserError {}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}
