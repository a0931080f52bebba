import type { Action, ToolEnd } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import { extractTag, plainText } from "../records/content.ts";
import type { ToolResult, ToolResults } from "../records/entries.ts";
import type { SessionFolder } from "../records/session-folder.ts";

const SHELL_TOOLS = new Set(["Bash", "PowerShell"]);
const EDIT_TOOLS = new Set(["Edit", "MultiEdit", "Write", "NotebookEdit"]);
export const LAUNCH_TOOLS = new Set(["Agent", "Task"]);
const DENIAL =
  /^(The user doesn't want to|Permission to use .* (has been|was) denied|Claude requested permissions? to)/;

export function classifyTool(name: string, input: unknown): Action {
  const { command, file_path, notebook_path } = asObject(input);
  const path = asText(file_path) ?? asText(notebook_path);
  if (SHELL_TOOLS.has(name)) return { kind: "shell", command: asText(command) };
  if (EDIT_TOOLS.has(name)) return { kind: "edit", path };
  const [, server, tool] = /^mcp__(.+?)__(.+)$/.exec(name) ?? [];
  return tool ? { kind: "mcp", tool, server } : { kind: "other", path };
}

/** Parses a tool call's status and output. A large output is read in full from the session's folder. */
export function parseToolEnd(
  { content, isError }: ToolResult,
  { detail, denial }: ToolResults,
  folder: SessionFolder,
): Pick<ToolEnd, "status" | "error" | "output" | "modelSaw"> {
  const savedAt = asText(detail.persistedOutputPath);
  const whole = savedAt && (folder.readSavedOutput(savedAt) ?? asText(detail.stdout));
  const outputs = whole ? { output: whole, modelSaw: content } : { output: content };
  if (!isError) return { status: "ok", ...outputs };
  const text = plainText(content);
  return { status: classifyFailure(text, denial), error: extractTag(text, "tool_use_error"), ...outputs };
}

/** Only newer releases record the kind of a denial. For older ones it is recognized by the text. */
function classifyFailure(text: string, denial: string | undefined): ToolEnd["status"] {
  if (/interrupt|cancel/.test(denial ?? "") || text.startsWith("[Request interrupted")) return "interrupted";
  return denial !== undefined || DENIAL.test(text) ? "denied" : "error";
}
