import { setFlagsFromString } from "node:v8";
import type { Adapter } from "../../../adapters/api.ts";
import { adapterNamed } from "../../../adapters/registry.ts";
import { loadSettings, type Settings } from "../../config/settings.ts";
import { UserError } from "../../core/errors.ts";
import { warn } from "../output.ts";

// A repository's .cai.env can bring a pattern that backtracks for ever. V8 then changes to its linear engine.
setFlagsFromString("--enable-experimental-regexp_engine-on-excessive-backtracks");

export function loadSettingsAndWarn(): Settings {
  const settings = loadSettings();
  for (const warning of settings.warnings) warn(warning);
  return settings;
}

export function requireTracingOn({ policy, offInShell }: Settings): void {
  if (policy.off || offInShell) throw new UserError("Tracing is switched off by TRACES_ENABLED. Unset it first.");
}

export function findChosenAgent(flag: string | undefined, settings: Settings): Adapter | undefined {
  const name = flag ?? settings.defaultAgent;
  return name === undefined || name.toLowerCase() === "all" ? undefined : adapterNamed(name);
}
