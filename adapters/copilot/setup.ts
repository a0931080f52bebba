import { join } from "node:path";
import type { JsonObject } from "../../src/core/json.ts";
import type { Problem, Setup, Variables } from "../api.ts";
import { homeFolder } from "../shared/home.ts";
import type { HooksFormat } from "../shared/hooks-file/format.ts";
import { listProjectFiles, readIfAllowed } from "../shared/settings-files.ts";

/** Never `preToolUse` or `permissionRequest`: a hook that fails there denies the user's tool call. */
const EVENTS = ["userPromptSubmitted", "agentStop", "subagentStop", "errorOccurred", "sessionEnd"];

export const setup: Setup = {
  folder,
  executables: ["copilot"],
  skillsFolder: (variables) => join(folder(variables), "skills"),
  instructionFiles: ["AGENTS.md", "CLAUDE.md", "GEMINI.md", ".github/copilot-instructions.md", ".github/instructions"],
};

export const hooksFormat: HooksFormat = {
  file: hooksFile,
  requiredFields: { version: 1 },
  events: () => EVENTS.map((event) => ({ event, flush: true })),
  entry: ({ command }, windows) => ({ type: "command", [windows ? "powershell" : "bash"]: command, timeoutSec: 30 }),
  findProblems,
};

function folder(variables: Variables): string {
  return variables.COPILOT_HOME || join(homeFolder(variables), ".copilot");
}

function hooksFile(variables: Variables): string {
  return join(folder(variables), "hooks", "cai.json");
}

function findProblems(_settings: JsonObject, variables: Variables): Problem[] {
  const files = [
    hooksFile(variables),
    ...["settings.json", "config.json"].map((name) => join(folder(variables), name)),
    ...listProjectFiles(".github/copilot/settings.json", ".github/copilot/settings.local.json"),
  ];
  // These files may have comments, so they are searched, not parsed.
  return files
    .filter((file) => /^(?!\s*\/\/).*"disableAllHooks"\s*:\s*true/m.test(readIfAllowed(file)))
    .map((file) => ({ problem: `Hooks are switched off in ${file}.`, fix: "Remove disableAllHooks from it." }));
}
