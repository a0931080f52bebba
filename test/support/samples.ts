import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./sandbox.ts";

/** Recordings that are kept beside the checkout, not in it. Tests that need them skip, saying so, without them. */
export const SAMPLES = join(ROOT, "../shared/samples");
export const hasSamples = existsSync(SAMPLES);

if (!hasSamples) console.warn(`Skipping the tests that need recordings: there is no ${SAMPLES}`);

/** The scenario folders below `folder` that have ground truth. */
export function scenariosIn(folder: string): string[] {
  if (!hasSamples) return [];
  return readdirSync(join(SAMPLES, folder)).filter((name) => existsSync(join(SAMPLES, folder, name, "expected.json")));
}
