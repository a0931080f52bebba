import { join } from "node:path";
import type { Variables } from "../../adapters/api.ts";
import { adapters } from "../../adapters/registry.ts";
import { readEnvFile, type Values } from "../config/env-file.ts";
import { SERVER_NAMES } from "./server-settings.ts";

const FILE_NAME = ".coding-agent-insights.env";
/** `AGENT_TYPE` is not copied: each old file was for one agent, and `config.env` is for all. */
const ADOPTED_NAME = /^(PHOENIX|TRACES|OPENINFERENCE|CLAUDE)_/;
/** The old file was run by a shell. We expand a leading `$HOME` and nothing else. */
const NEEDS_SHELL = /`|\$(?!HOME\b|\{HOME\})[({A-Z_]/;

export interface LegacySettings {
  values: Values;
  /** The files that they came from. */
  files: string[];
  warnings: string[];
}

/** The older shell version's settings. Where its files differ the first wins, but `TRACES_SKIP` lists are merged. */
export function readLegacySettings(variables: Variables): LegacySettings {
  const found: LegacySettings = { values: {}, files: [], warnings: [] };
  for (const { folder } of adapters.flatMap(({ setup }) => setup.legacy ?? [])) {
    const path = join(folder(variables), FILE_NAME);
    const hasServer = SERVER_NAMES.some((name) => name in found.values);
    for (const [oldName, value] of Object.entries(readEnvFile(path))) {
      const name = oldName.replace(/^[A-Z]+_(?=TRACES_)/, "");
      if (!ADOPTED_NAME.test(name) || value === "" || (hasServer && SERVER_NAMES.includes(name))) continue;
      if (!found.files.includes(path)) found.files.push(path);
      if (NEEDS_SHELL.test(value)) found.warnings.push(`${oldName} in ${path} needs a shell, so it was not copied.`);
      else if (name === "TRACES_SKIP") found.values[name] = joinLists(found.values[name], value);
      else found.values[name] ??= value;
    }
  }
  return found;
}

export function joinLists(...lists: (string | undefined)[]): string {
  return [...new Set(lists.flatMap((list) => list?.split(/[,;\s]+/) ?? []).filter(Boolean))].join(",");
}
