import type { Action, ToolEnd } from "../../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import { extractTag, plainText } from "../records/content.ts";
import type { ToolResult, ToolResults } from "../records/entries.ts";
import type { SessionFolder } from "../records/session-folder.ts";

const SHELL_TOOLS = new Set(["Bash", "PowerShell"]);
const EDIT_TOOLS = new Set(["Edit", "MultiEdit", "Write", "NotebookEdit"]);
export const LAUNCH_TOOLS = new Set(["Agent", "Task"]);
const DENIAL =
  /^(The user doesn't want to|Permission (to use|for this) .*(has been|was) denied|Claude requested permissions? to|This (Bash )?command .*requires? approval)/s;
/** Claude Code gave up the call because a parallel one failed, or because the response was discarded. */
const CANCELLED = /^(Error: )?(Sibling tool call errored|Cancelled: parallel tool call|Streaming fallback - tool)/;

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
  const error = extractTag(text, "tool_use_error");
  return { status: classifyFailure(error ?? text, denial), error, ...outputs };
}

/** The result of a tool that the API itself ran, such as a web search or an advisor. It is a block of the response. */
export function parseServerToolEnd({ content, is_error }: JsonObject): Pick<ToolEnd, "status" | "error" | "output"> {
  const { type, text, error_code } = asObject(content);
  const failed = is_error === true || String(type).endsWith("_error");
  const output = asText(text) ?? asText(content) ?? JSON.stringify(content, withoutCiphertext);
  return { status: failed ? "error" : "ok", error: asText(error_code), output };
}

function withoutCiphertext(name: string, value: unknown): unknown {
  return name.startsWith("encrypted_") ? undefined : value;
}

/** Only newer releases record the kind of a denial. For older ones it is recognized by the text. */
function classifyFailure(text: string, denial: string | undefined): ToolEnd["status"] {
  if (/interrupt|cancel/.test(denial ?? "") || text.startsWith("[Request interrupted")) return "interrupted";
  if (CANCELLED.test(text)) return "interrupted";
  return denial !== undefined || DENIAL.test(text) ? "denied" : "error";
}
