import { homedir } from "node:os";
import { join } from "node:path";
import { asArray, asObject, type JsonObject } from "../../src/core/json.ts";
import type { Problem, Setup, Variables } from "../api.ts";
import { EVENT_NAMES, type EventName } from "./hooks/event-names.ts";

/** A response can follow its stop, a prompt ends a turn that never stopped, and a subagent can outlive its turn. */
const FLUSHING: EventName[] = ["beforeSubmitPrompt", "afterAgentResponse", "subagentStop", "stop", "sessionEnd"];
/** None of these is a permission hook, whose failure could block a tool. */
const BUFFERING: EventName[] = [
  "sessionStart",
  "afterAgentThought",
  "postToolUse",
  "postToolUseFailure",
  "afterShellExecution",
  "afterMCPExecution",
  "afterFileEdit",
  "preCompact",
];

export const setup: Setup = {
  folder: cursorFolder,
  executables: ["cursor", "cursor-agent"],
  hooksFile: (variables) => join(cursorFolder(variables), "hooks.json"),
  requiredFields: { version: 1 },
  events: () => [...BUFFERING, ...FLUSHING].map((event) => ({ event, flush: FLUSHING.includes(event) })),
  entry: (command) => ({ command }),
  skillsFolder: (variables) => join(cursorFolder(variables), "skills"),
  instructionFiles: ["AGENTS.md", "CLAUDE.md", ".cursorrules", ".cursor/rules"],
  problems,
  legacy: { folder: (variables) => join(cursorFolder(variables), "hooks"), script: "trace-hook.sh" },
};

export function cursorFolder(variables: Variables): string {
  return join(variables.HOME ?? homedir(), ".cursor");
}

/** Users of Cursor's CLI report that one entry which it dislikes silently switches off the whole file. */
function problems(settings: JsonObject): Problem[] {
  const found: Problem[] = [];
  for (const [event, entries] of Object.entries(asObject(settings.hooks))) {
    if (!EVENT_NAMES.some((name) => name === event)) {
      found.push({
        problem: `Cursor's CLI may ignore every hook in the file, because "${event}" is not a known Cursor event`,
        fix: `Correct or remove "${event}" under "hooks".`,
      });
    }
    if (asArray(entries).some((entry) => /https?:\/\//.test(String(asObject(entry).command)))) {
      found.push({
        problem: `Cursor's CLI may ignore every hook in the file, because a command under "${event}" holds a URL`,
        fix: "Move that command into a script, and register the script.",
      });
    }
  }
  return found;
}
