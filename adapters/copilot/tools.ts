import type { Action, ToolEnd } from "../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { parsePatchedPaths } from "../shared/log/patch.ts";
import { type ReadAsset, withFiles } from "./records.ts";

export type ToolResult = Omit<ToolEnd, "type" | "key" | "at">;

const SHELL_TOOLS = new Set(["bash", "powershell", "local_shell"]);
const EDIT_TOOLS = new Set(["edit", "create", "str_replace", "insert"]);
const EXIT_NOTE = /<[^<>]*(?:completed|exited) with exit code (-?\d+)>\s*$/;

export function parseAction({ toolName, arguments: input, mcpToolName, mcpServerName }: JsonObject): Action {
  const fields = asObject(input);
  const name = String(toolName);
  const path = asText(fields.path);
  if (typeof mcpToolName === "string") return { kind: "mcp", tool: mcpToolName, server: asText(mcpServerName) };
  if (SHELL_TOOLS.has(name)) return { kind: "shell", command: asText(fields.command) };
  if (name === "apply_patch") return { kind: "edit", path: parsePatchedPaths(asText(fields.input ?? input) ?? "")[0] };
  const edits = EDIT_TOOLS.has(name === "str_replace_editor" ? String(fields.command) : name);
  return { kind: edits ? "edit" : "other", path };
}

/** Copilot marks a command as successful whatever its exit code, so that is checked too. */
export function parseToolResult(data: JsonObject, action: Action, readAsset: ReadAsset): ToolResult {
  const { content, binaryResultsForLlm } = asObject(data.result);
  const text = asText(content) ?? "";
  const parts = withFiles(text, binaryResultsForLlm, readAsset);
  const output = parts.length > 0 ? parts : undefined;
  if (data.success === false) {
    const { code, message } = asObject(data.error);
    const status = code === "denied" || code === "rejected" ? "denied" : "error";
    return { status, output, error: asText(message ?? data.error) };
  }
  const noted = action.kind === "shell" ? EXIT_NOTE.exec(text.slice(-200))?.[1] : undefined;
  const code = asObject(data.shellExecution).exitCode ?? noted;
  const metadata = { exit_code: code === undefined ? undefined : Number(code) };
  if (metadata.exit_code) return { status: "error", output, error: `Exit code ${code}`, metadata };
  return { status: "ok", output, metadata };
}
