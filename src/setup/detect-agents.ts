import { existsSync } from "node:fs";
import { findProgram, runProgram } from "../files/programs.ts";
import type { Agent } from "./install-context.ts";

const VERSION_TIMEOUT_MS = 15_000;

export function isInstalled({ adapter: { setup }, variables }: Agent): boolean {
  return existsSync(setup.folder(variables)) || setup.executables.some((name) => findProgram(name, variables));
}

/** Runs the agent only if its integration needs the version, because starting one is slow and may write files. */
export async function readAgentVersion({
  adapter: { setup, integration },
  variables,
}: Agent): Promise<string | undefined> {
  if (!integration.needsVersion) return undefined;
  const program = setup.executables.map((name) => findProgram(name, variables)).find(Boolean);
  if (!program) return undefined;
  const { stdout, failed } = await runProgram(program, ["--version"], { timeout: VERSION_TIMEOUT_MS });
  return failed ? undefined : /\d+\.\d+\.\d+/.exec(stdout)?.[0];
}
