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

/** Cursor also runs the hooks in Claude Code's settings, which are registered under Claude Code's spellings. */
export function eventNamed(name: string | undefined): EventName | undefined {
  return BY_LOWER_CASE.get(name?.toLowerCase() ?? "");
}
