import { join } from "node:path";
import { asObject, type JsonObject } from "../../src/core/json.ts";
import { readJson } from "../../src/files/text.ts";
import type { Problem, Setup } from "../api.ts";
import { homeFolder } from "../shared/home.ts";
import type { HooksFormat } from "../shared/hooks-file/format.ts";
import { configFolder } from "./paths.ts";

/**
 * Each event with the oldest release that we know to have it. In older releases one unknown name disables every
 * hook in the file. No permission event is here, and no event whose hook replaces a built-in action.
 */
const EVENTS = [
  { event: "SessionStart", flush: false, since: "1.0.85" },
  { event: "UserPromptSubmit", flush: true, since: "1.0.85" },
  { event: "PostToolUse", flush: false, since: "0" },
  { event: "PostToolUseFailure", flush: false, since: "2.1.100" },
  { event: "SubagentStop", flush: true, since: "0" },
  { event: "Stop", flush: true, since: "0" },
  { event: "StopFailure", flush: true, since: "2.1.100" },
  { event: "Interrupt", flush: true, since: "2.1.353" },
  { event: "SessionEnd", flush: true, since: "1.0.85" },
];
const ASSUMED_VERSION = "2.0.0";
const MANAGED_SETTINGS = ["/etc/claude-code", "/Library/Application Support/ClaudeCode"];

export const setup: Setup = {
  folder: configFolder,
  executables: ["claude"],
  skillsFolder: (variables) => join(configFolder(variables), "skills"),
  instructionFiles: ["CLAUDE.md", "CLAUDE.local.md", ".claude/CLAUDE.md", ".claude/rules", "AGENTS.md"],
  legacy: {
    folder: (variables) => join(homeFolder(variables), ".claude", "hooks"),
    script: "claude-code-trace-hook.sh",
  },
};

export const hooksFormat: HooksFormat = {
  file: (variables) => join(configFolder(variables), "settings.json"),
  refusesComments: true,
  events: (version = ASSUMED_VERSION) =>
    EVENTS.filter(({ since }) => version.localeCompare(since, "en", { numeric: true }) >= 0).map(
      ({ event, flush }) => ({ event, flush }),
    ),
  entry: (command, windows) => ({
    hooks: [{ type: "command", command, ...(windows && { shell: "powershell" }), timeout: 10 }],
  }),
  findProblems,
};

function findProblems(settings: JsonObject): Problem[] {
  const found: Problem[] = [];
  if (settings.disableAllHooks === true) {
    found.push({
      problem: "Hooks are disabled by disableAllHooks.",
      fix: "Remove disableAllHooks from the settings, or run `cai watch`.",
    });
  }
  for (const path of MANAGED_SETTINGS.map((folder) => join(folder, "managed-settings.json"))) {
    const managed = asObject(readJson(path));
    if (managed.disableAllHooks !== true && managed.allowManagedHooksOnly !== true) continue;
    found.push({
      problem: `User hooks are disabled by ${path}.`,
      fix: "Ask your administrator, or run `cai watch`, which needs no hooks.",
    });
  }
  return found;
}
