import { join } from "node:path";
import { asObject, type JsonObject, parseJson } from "../../src/core/json.ts";
import { queryProgram, windowsProgram } from "../../src/files/programs.ts";
import { listFiles } from "../../src/files/walk.ts";
import type { Problem, Variables } from "../api.ts";
import {
  ASK_ADMINISTRATOR,
  listProjectFiles,
  readManagedPreferences,
  readSettings,
  type SettingsSource,
} from "../shared/settings-files.ts";
import { configFolder } from "./paths.ts";

const WINDOWS = process.platform === "win32";
const MANAGED_FOLDERS = WINDOWS
  ? ["C:\\Program Files\\ClaudeCode"]
  : ["/etc/claude-code", "/Library/Application Support/ClaudeCode"];
const REGISTRY_KEYS = WINDOWS ? ["HKLM", "HKCU"].map((hive) => `${hive}\\SOFTWARE\\Policies\\ClaudeCode`) : [];

/** The settings that keep Claude Code from running the user's hooks: their own, this project's and an administrator's. */
export function findProblems(settings: JsonObject, variables: Variables): Problem[] {
  const user = { origin: join(configFolder(variables), "settings.json"), values: settings };
  const project = listProjectFiles(".claude/settings.json", ".claude/settings.local.json").map(readSettings);
  const problems = findDisabling([user, ...project], "disableAllHooks").map((origin) => ({
    problem: `Hooks are disabled by disableAllHooks in ${origin}.`,
    fix: "Remove disableAllHooks from the settings, or run `cai watch`.",
  }));
  const managed = listPolicies(variables).flatMap((sources) =>
    ["disableAllHooks", "allowManagedHooksOnly"].flatMap((name) => findDisabling(sources, name)),
  );
  for (const origin of new Set(managed)) {
    problems.push({ problem: `User hooks are disabled by ${origin}.`, fix: ASK_ADMINISTRATOR });
  }
  return problems;
}

/** The last source that has the switch decides. */
function findDisabling(sources: SettingsSource[], name: string): string[] {
  const deciding = sources.findLast(({ values }) => typeof values[name] === "boolean");
  return deciding?.values[name] ? [deciding.origin] : [];
}

/** Each place that can hold a policy, as a list of sources in which later ones override earlier ones. */
function listPolicies(variables: Variables): SettingsSource[][] {
  return [
    ...MANAGED_FOLDERS.map((folder) =>
      [join(folder, "managed-settings.json"), ...listFiles(join(folder, "managed-settings.d"), ".json", () => {})].map(
        readSettings,
      ),
    ),
    readManagedPreferences("com.anthropic.claudecode", variables.USER),
    ...REGISTRY_KEYS.map((key) => [readRegistry(key)]),
    // Claude Code's copy of what its server last sent.
    [readSettings(join(configFolder(variables), "remote-settings.json"))],
  ];
}

function readRegistry(key: string): SettingsSource {
  const output = queryProgram(windowsProgram("reg.exe"), ["query", key, "/v", "Settings"]) ?? "";
  return { origin: key, values: asObject(parseJson(/REG_(?:EXPAND_)?SZ\s+(.*)/s.exec(output)?.[1] ?? "")) };
}
