import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Action, Content, Part } from "../../src/core/events.ts";
import { asArray, asObject, asText, isObject, type JsonObject, parseJson } from "../../src/core/json.ts";
import type { ParsedHook } from "./hooks/records.ts";

/** `launch` is a call that starts or resumes a subagent. */
export type ToolFamily = "shell" | "edit" | "read" | "mcp" | "launch" | "other";

/** Hooks and transcripts have different names for the same tools. */
const FAMILIES: [RegExp, ToolFamily][] = [
  [/^(Shell|Bash|run_terminal_cmd)$/, "shell"],
  [/^(Write|Edit|MultiEdit|StrReplace|ApplyPatch|EditNotebook|edit_file|search_replace)$/, "edit"],
  [/^(Read|ReadFile|read_file)$/, "read"],
  [/^(MCP:|CallMcpTool$)/, "mcp"],
  [/^(Task|Subagent)$/, "launch"],
];

const PATH_FIELDS = ["file_path", "path", "target_file", "target_notebook", "targetFile", "relativeWorkspacePath"];

export interface ToolCall {
  name: string;
  input: unknown;
}

export function toolFamily(name: string): ToolFamily {
  return FAMILIES.find(([pattern]) => pattern.test(name))?.[1] ?? "other";
}

/** The call that an event reports, with the name and input that `postToolUse` would give it. */
export function parseToolCall({ name, payload }: ParsedHook): ToolCall {
  const tool = asText(payload.tool_name) ?? "unknown";
  switch (name) {
    case "beforeShellExecution":
    case "afterShellExecution":
      return { name: "Shell", input: { command: payload.command } };
    case "beforeMCPExecution":
    case "afterMCPExecution":
      return { name: `MCP:${tool.replace(/^MCP:/, "")}`, input: parseIfJsonObject(payload.tool_input) };
    case "beforeReadFile":
      return { name: "Read", input: { file_path: payload.file_path } };
    case "afterFileEdit":
      return { name: "Write", input: { file_path: payload.file_path, edits: payload.edits } };
    case "subagentStart":
    case "subagentStop":
      return { name: "Task", input: { prompt: payload.task, subagent_type: payload.subagent_type } };
    default:
      return { name: tool, input: parseIfJsonObject(payload.tool_input) };
  }
}

/**
 * Unwraps `CallDynamicTool`, which the CLI uses for tools loaded on demand. Built-in ones have the namespace "cursor".
 */
export function unwrapToolCall(name: unknown, input: unknown): ToolCall {
  const { namespace, toolName, arguments: inner } = asObject(input);
  if (name !== "CallDynamicTool" || typeof toolName !== "string") return { name: asText(name) ?? "unknown", input };
  return { name: namespace === "cursor" ? toolName : `MCP:${toolName}`, input: inner };
}

export function parseAction({ name, input }: ToolCall, server?: string): Action {
  const fields = asObject(input);
  switch (toolFamily(name)) {
    case "shell":
      return { kind: "shell", command: asText(fields.command) };
    case "edit":
      return { kind: "edit", path: parseFilePath(input) };
    case "mcp":
      return name.startsWith("MCP:")
        ? { kind: "mcp", tool: name.slice("MCP:".length), server }
        : { kind: "mcp", tool: asText(fields.toolName) ?? name, server: asText(fields.server) };
    default:
      return { kind: "other", path: parseFilePath(input) };
  }
}

export function parseFilePath(input: unknown): string | undefined {
  if (typeof input === "string") return /^\*\*\* (?:Add|Update) File: (.+)$/m.exec(input)?.[1];
  return PATH_FIELDS.map((field) => asText(asObject(input)[field])).find(Boolean);
}

/** The result that an event carries, if it is a JSON object. */
export function parseToolResult(hook: ParsedHook | undefined): JsonObject {
  return asObject(parseIfJsonObject(hook?.payload.tool_output ?? hook?.payload.result_json));
}

/** Converts an MCP result's content blocks, so that images are shown as images. */
export function parseMcpContent(result: JsonObject, diagnostics?: Diagnostics): Content | undefined {
  const blocks = asArray(result.content);
  return blocks.length === 0 ? undefined : blocks.map((block) => mcpPart(block, diagnostics));
}

function mcpPart(value: unknown, diagnostics?: Diagnostics): Part {
  const block = asObject(value);
  const body = block.type === "resource" ? asObject(block.resource) : block;
  if (typeof body.text === "string") return { type: "text", text: body.text };
  const base64 = asText(body.data) ?? asText(body.blob);
  const url = asText(body.uri);
  if (base64 || url) return { type: "media", mediaType: asText(body.mimeType), base64, url, name: asText(body.name) };
  diagnostics?.unknown(`content block ${asText(block.type) ?? "with no type"}`);
  return { type: "unknown", value };
}

/** Some events give an object as JSON in a string. */
export function parseIfJsonObject(value: unknown): unknown {
  const parsed = typeof value === "string" && value.trimStart().startsWith("{") ? parseJson(value) : undefined;
  return isObject(parsed) ? parsed : value;
}
