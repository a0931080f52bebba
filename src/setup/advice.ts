import type { Problem } from "../../adapters/api.ts";

/** Our error messages end with the next step, in a sentence of its own. */
export function splitAdvice(message: string, otherwise = "Correct it, then run `cai doctor` again."): Problem {
  const [, problem = message, fix = otherwise] = /^(.*\.) ([A-Z].*)$/s.exec(message) ?? [];
  return { problem, fix };
}
