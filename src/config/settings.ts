import type { Policy } from "../core/privacy/policy.ts";
import { homeFolder } from "../files/home.ts";
import { chooseDestinationLayers, type Destination, resolveDestination } from "./destination.ts";
import { readEnvFile } from "./env-file.ts";
import { type Layer, SettingsReader } from "./layer.ts";
import { listMisspeltVariables, requireCorrectNames } from "./misspellings.ts";
import { expandPath, findHome, type Paths, pathsIn } from "./paths.ts";
import { RESTRICTION_NAMES, readProjectName, resolvePolicy, restrict } from "./policy.ts";

/**
 * A background flush handles the events of every shell, so it ignores these variables in its own environment.
 * The hook records the restrictions with each event instead.
 */
const PER_SHELL_NAMES = new Set([...RESTRICTION_NAMES, "TRACES_TAGS", "TRACES_REDACT"]);

export interface Settings {
  paths: Paths;
  /** The settings file, overridden by the environment. `HOME` is always set. */
  variables: Readonly<Record<string, string | undefined>>;
  /** Undefined when traces stay local. */
  destination: Destination | undefined;
  policy: Policy;
  /** This shell switched tracing off. It is kept out of `policy`, which also applies to other shells' events. */
  offInShell: boolean;
  defaultAgent: string | undefined;
  debug: boolean;
  logFile: string;
  legacyBuffer: string | undefined;
  /** Zero keeps delivered data for ever. */
  retentionDays: number;
  /** Settings that were ignored, and why. */
  warnings: string[];
}

export interface SettingsOptions {
  env?: NodeJS.ProcessEnv;
  /** A hook started this process. */
  background?: boolean;
}

/** Throws a `UserError` for a bad file or value: guessing could send traces to the wrong place or hide too little. */
export function loadSettings({ env = process.env, background = false }: SettingsOptions = {}): Settings {
  const paths = pathsIn(findHome(env));
  const file = readConfigFile(paths);
  const shell: Layer = { origin: "the environment", values: background ? without(env, PER_SHELL_NAMES) : env };
  const reader = new SettingsReader([shell, file]);
  const routing = background ? new SettingsReader([file, shell]) : reader;
  const warnings = listMisspeltVariables(shell);
  const warn = (warning: string) => warnings.push(warning);
  const path = (...names: string[]) => reader.parsed(names, "a path", expandPath);
  const policy = resolvePolicy([shell, file], readProjectName(routing));
  return {
    paths,
    variables: { ...file.values, ...shell.values, HOME: homeFolder(env) },
    destination: resolveDestination(chooseDestinationLayers(file, shell, background), routing, warn),
    policy: { ...policy, off: policy.off && new SettingsReader([file]).flag("TRACES_ENABLED") === false },
    offInShell: new SettingsReader([shell]).flag("TRACES_ENABLED") === false,
    defaultAgent: reader.text("AGENT_TYPE"),
    debug: !/^(0|false|no|off)$/i.test(reader.text("TRACES_DEBUG", "CURSOR_TRACES_DEBUG") ?? "off"),
    logFile: path("TRACES_LOG") ?? paths.log,
    legacyBuffer: path("TRACES_BUFFER", "CURSOR_TRACES_BUFFER"),
    retentionDays: reader.count("TRACES_RETENTION_DAYS") ?? 90,
    warnings,
  };
}

/** The policy with whatever `config.env` hides by now, for a process that has been running for a while. */
export function refreshPolicy({ policy, paths }: Settings): Policy {
  const file = readConfigFile(paths);
  const redact = policy.redact || new SettingsReader([file]).flag("TRACES_REDACT") === true;
  return { ...restrict(policy, file), redact };
}

function readConfigFile({ config }: Paths): Layer {
  return requireCorrectNames({ origin: config, values: readEnvFile(config) });
}

function without(env: NodeJS.ProcessEnv, names: Set<string>): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !names.has(name)));
}
