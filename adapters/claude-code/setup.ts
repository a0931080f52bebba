import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Setup } from "../api.ts";
import { homeFolder } from "../shared/home.ts";
import type { HooksFormat } from "../shared/hooks-file/format.ts";
import { unlessWanted } from "../shared/prompt-hook.ts";
import { configFolder } from "./paths.ts";
import { findProblems } from "./policy.ts";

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
/** From this release on, a hook with `args` is started without a shell. */
const FIRST_WITH_ARGS = "2.1.139";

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
    EVENTS.filter(({ since }) => isAtLeast(version, since)).map(({ event, flush }) => ({ event, flush })),
  // Never PowerShell: a release that does not know the `shell` key gives the command to Git Bash all the same.
  windowsShell: (version = ASSUMED_VERSION) => (isAtLeast(version, FIRST_WITH_ARGS) ? "none" : "bash"),
  // Cursor runs Claude Code's hooks too.
  unsafeOnWindows: (variables) =>
    existsSync(join(homeFolder(variables), ".cursor")) ? unlessWanted("UserPromptSubmit", variables) : undefined,
  entry: ({ command, args }) => ({ hooks: [{ type: "command", command, ...(args && { args }), timeout: 10 }] }),
  findProblems,
};

function isAtLeast(version: string, oldest: string): boolean {
  return version.localeCompare(oldest, "en", { numeric: true }) >= 0;
}
