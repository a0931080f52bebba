import type { Problem } from "../../../adapters/api.ts";

/** `fail`: traces are lost or delayed. `warn`: they may be. `note`: for information only. */
export type Level = "ok" | "note" | "warn" | "fail";

export interface Finding {
  check: string;
  level: Level;
  message: string;
  /** What the user can do about it. */
  fix?: string;
  /** What `cai doctor --fix` runs. Set only where that is safe without asking the user. */
  repair?(): unknown;
}

export const RUN_FIX = "Run `cai doctor --fix`.";

export function passed(check: string, message: string): Finding {
  return { check, level: "ok", message };
}

export function failed(check: string, { problem, fix }: Problem, repair?: Finding["repair"]): Finding {
  return { check, level: "fail", message: problem, fix, repair };
}

export function warned(check: string, problem: Problem, repair?: Finding["repair"]): Finding {
  return { ...failed(check, problem, repair), level: "warn" };
}

/** The findings or, if there are none, one that says the check passed. */
export function orPassed(findings: Finding[], check: string, message: string): Finding[] {
  return findings.length > 0 ? findings : [passed(check, message)];
}
