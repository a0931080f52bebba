import { dirname, join } from "node:path";
import { asArray, asObject, type JsonObject } from "../../src/core/json.ts";
import type { Problem, Setup, Variables } from "../api.ts";
import { homeFolder } from "../shared/home.ts";
import type { HooksFormat } from "../shared/hooks-file/format.ts";
import { ASK_ADMINISTRATOR, listProjectFiles, readSettings, type SettingsSource } from "../shared/settings-files.ts";

const HOOK_NAME = "cai";
const SYSTEM_FOLDERS: Partial<Record<NodeJS.Platform, string>> = {
  darwin: "/Library/Application Support/GeminiCli",
  win32: "C:\\ProgramData\\gemini-cli",
};

export const setup: Setup = {
  folder,
  executables: ["gemini"],
  skillsFolder: (variables) => join(folder(variables), "skills"),
  instructionFiles: ["GEMINI.md"],
  notice: "Gemini CLI runs hooks only in folders that you have trusted. `cai import` or `cai watch` covers the others.",
};

export const hooksFormat: HooksFormat = {
  file: hooksFile,
  // The model hooks are left out: they start a process for every streamed chunk.
  events: () => ["BeforeAgent", "AfterAgent", "SessionEnd"].map((event) => ({ event, flush: true })),
  entry: ({ command }) => ({ hooks: [{ type: "command", name: HOOK_NAME, command }] }),
  findProblems,
  findNotes,
};

function folder(variables: Variables): string {
  return join(variables.GEMINI_CLI_HOME || homeFolder(variables), ".gemini");
}

function hooksFile(variables: Variables): string {
  return join(folder(variables), "settings.json");
}

function systemFile(variables: Variables): string {
  return (
    variables.GEMINI_CLI_SYSTEM_SETTINGS_PATH ||
    join(SYSTEM_FOLDERS[process.platform] ?? "/etc/gemini-cli", "settings.json")
  );
}

/** Every settings file, in the order in which they override each other. */
function listSettings(own: JsonObject, variables: Variables): SettingsSource[] {
  const system = systemFile(variables);
  return [
    readSettings(variables.GEMINI_CLI_SYSTEM_DEFAULTS_PATH || join(dirname(system), "system-defaults.json")),
    { origin: hooksFile(variables), values: own },
    ...listProjectFiles(".gemini/settings.json").map(readSettings),
    readSettings(system),
  ];
}

function findNotes(settings: JsonObject, variables: Variables): string[] {
  const configured = listSettings(settings, variables).map(({ values }) => asObject(values.tools).sandbox);
  const sandbox = variables.GEMINI_SANDBOX || configured.findLast((value) => value !== undefined);
  if (!sandbox || /^(0|false)$/.test(String(sandbox))) return [];
  return [
    "No flush can run inside Gemini CLI's sandbox. Its turns arrive with the next one outside, or with `cai watch`.",
  ];
}

function findProblems(settings: JsonObject, variables: Variables): Problem[] {
  const configs = listSettings(settings, variables).map(({ origin, values }) => ({
    origin,
    config: asObject(values.hooksConfig),
  }));
  const found: Problem[] = [];
  const add = (what: string, origin: string, fix: string) =>
    found.push({ problem: `${what} in ${origin}.`, fix: origin === systemFile(variables) ? ASK_ADMINISTRATOR : fix });
  const deciding = configs.findLast(({ config }) => typeof config.enabled === "boolean");
  if (deciding?.config.enabled === false)
    add("Hooks are switched off", deciding.origin, "Set hooksConfig.enabled to true there.");
  // The lists of disabled hooks add up.
  const listing = configs.findLast(({ config }) => asArray(config.disabled).includes(HOOK_NAME));
  if (listing) add("cai's hooks are disabled", listing.origin, `Type /hooks enable ${HOOK_NAME} in gemini.`);
  if (variables.GEMINI_CLI_TRUST_WORKSPACE === "false") {
    found.push({
      problem: "GEMINI_CLI_TRUST_WORKSPACE=false makes every folder untrusted, and no hook runs in one.",
      fix: "Unset it, or run `cai watch`.",
    });
  }
  return found;
}
