import type { Problem } from "../../../adapters/api.ts";

/** A `fail` loses or holds up traces. A `warn` may. A `note` is only worth knowing. */
export type Level = "ok" | "note" | "warn" | "fail";

export interface Finding {
  check: string;
  level: Level;
  message: string;
  /** What the user can do about it. */
  fix?: string;
  /** The fix, where it is safe to apply unasked. */
  repair?(): unknown;
}

export const RUN_FIX = "Run `cai doctor --fix`.";

export function passed(check: string, message: string): Finding {
  return { check, level: "ok", message };
}

export function failed(check: string, { problem, fix }: Problem, repair?: Finding["repair"]): Finding {
  return { check, level: "fail", message: problem, fix, repair };
}

export function warned(check: string, obstacle: Problem, repair?: Finding["repair"]): Finding {
  return { ...failed(check, obstacle, repair), level: "warn" };
}

export function orPassed(findings: Finding[], check: string, message: string): Finding[] {
  return findings.length > 0 ? findings : [passed(check, message)];
}
