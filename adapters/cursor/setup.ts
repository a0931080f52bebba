import { join } from "node:path";
import { asArray, asObject, type JsonObject } from "../../src/core/json.ts";
import type { Problem, Setup, Variables } from "../api.ts";
import { homeFolder } from "../shared/home.ts";
import type { HooksFormat } from "../shared/hooks-file/format.ts";
import { unlessWanted } from "../shared/prompt-hook.ts";
import { EVENT_NAMES, type EventName } from "./hooks/event-names.ts";

/** Any of these can be a turn's last event: a response or a subagent can end after `stop`, and `stop` can be missing. */
const FLUSH_EVENTS: EventName[] = ["beforeSubmitPrompt", "afterAgentResponse", "subagentStop", "stop", "sessionEnd"];
/** None of these is a permission hook, whose failure could block a tool. */
const BUFFER_ONLY_EVENTS: EventName[] = [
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
  skillsFolder: (variables) => join(cursorFolder(variables), "skills"),
  instructionFiles: ["AGENTS.md", "CLAUDE.md", ".cursorrules", ".cursor/rules"],
  legacy: { folder: (variables) => join(cursorFolder(variables), "hooks"), script: "trace-hook.sh" },
};

export const hooksFormat: HooksFormat = {
  file: (variables) => join(cursorFolder(variables), "hooks.json"),
  requiredFields: { version: 1 },
  events: () =>
    [...BUFFER_ONLY_EVENTS, ...FLUSH_EVENTS].map((event) => ({ event, flush: FLUSH_EVENTS.includes(event) })),
  unsafeOnWindows: (variables) => unlessWanted("beforeSubmitPrompt", variables),
  entry: ({ command }) => ({ command }),
  findProblems,
};

export function cursorFolder(variables: Variables): string {
  return join(homeFolder(variables), ".cursor");
}

/** Users of Cursor's CLI report that one entry that it rejects silently disables the whole file. */
function findProblems(settings: JsonObject): Problem[] {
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
