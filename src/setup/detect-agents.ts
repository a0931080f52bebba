import { accessSync, constants, existsSync, statSync } from "node:fs";
import { delimiter, isAbsolute, join } from "node:path";
import type { Variables } from "../../adapters/api.ts";
import type { Agent } from "./install-context.ts";
import { WINDOWS } from "./layout.ts";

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
  const { execa } = await import("execa");
  const { stdout, failed } = await execa(program, ["--version"], {
    stdin: "ignore",
    timeout: VERSION_TIMEOUT_MS,
    reject: false,
  });
  return failed ? undefined : /\d+\.\d+\.\d+/.exec(stdout)?.[0];
}

function findProgram(name: string, variables: Variables): string | undefined {
  const names = WINDOWS ? [`${name}.exe`, `${name}.cmd`] : [name];
  return listPathFolders(variables)
    .flatMap((folder) => names.map((each) => join(folder, each)))
    .find(isExecutable);
}

export function listPathFolders(variables: Variables): string[] {
  return (variables.PATH ?? variables.Path ?? "").split(delimiter).filter((folder) => isAbsolute(folder));
}

export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
