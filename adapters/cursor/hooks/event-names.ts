export const EVENT_NAMES = [
  "sessionStart",
  "sessionEnd",
  "beforeSubmitPrompt",
  "afterAgentThought",
  "afterAgentResponse",
  "stop",
  "preToolUse",
  "postToolUse",
  "postToolUseFailure",
  "beforeShellExecution",
  "afterShellExecution",
  "beforeMCPExecution",
  "afterMCPExecution",
  "beforeReadFile",
  "afterFileEdit",
  "subagentStart",
  "subagentStop",
  "preCompact",
  "beforeTabFileRead",
  "afterTabFileEdit",
  "workspaceOpen",
] as const;

export type EventName = (typeof EVENT_NAMES)[number];

const BY_LOWER_CASE = new Map<string, EventName>([
  ...EVENT_NAMES.map((name) => [name.toLowerCase(), name] as const),
  ["userpromptsubmit", "beforeSubmitPrompt"],
]);

/** Ignores case, because Cursor also runs the hooks in Claude Code's settings, under Claude Code's event names. */
export function parseEventName(name: string | undefined): EventName | undefined {
  return BY_LOWER_CASE.get(name?.toLowerCase() ?? "");
}
