import type { Leftover } from "../../privacy/leftover.ts";
import { warn } from "../output.ts";

export function warnOfLeftovers(left: Leftover[]): void {
  for (const { problem, hint } of left) warn(`${problem} ${hint}`.trimEnd());
}
