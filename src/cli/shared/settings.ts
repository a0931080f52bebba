import { setFlagsFromString } from "node:v8";
import type { Adapter } from "../../../adapters/api.ts";
import { adapterNamed } from "../../../adapters/registry.ts";
import { loadSettings, type Settings } from "../../config/settings.ts";
import { UserError } from "../../core/errors.ts";
import { warn } from "../output.ts";
import { readPricesAndWarn } from "./prices.ts";

// A repository's .cai.env can hold a redaction pattern that backtracks without end. With this flag, V8 switches to its
// linear-time engine when that happens. Every command that ingests imports this file.
setFlagsFromString("--enable-experimental-regexp_engine-on-excessive-backtracks");

export function loadSettingsAndWarn(): Settings {
  const settings = loadSettings();
  for (const warning of settings.warnings) warn(warning);
  readPricesAndWarn(settings.paths.prices);
  return settings;
}

export function requireTracingOn({ policy, offInShell }: Settings): void {
  if (policy.off || offInShell) throw new UserError("Tracing is switched off by TRACES_ENABLED.", "Unset it first.");
}

/** The adapter that `--agent` or AGENT_TYPE names. Undefined means all agents. */
export function findChosenAgent(flag: string | undefined, settings: Settings): Adapter | undefined {
  const name = flag ?? settings.defaultAgent;
  return name === undefined || name.toLowerCase() === "all" ? undefined : adapterNamed(name);
}
