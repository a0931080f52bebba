import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Action, Content, ToolEnd } from "../../src/core/events.ts";
import { asArray, asObject, asText, isObject, type JsonObject } from "../../src/core/json.ts";
import { contentBlocks, parseBlock } from "./records.ts";

export type ToolResult = Omit<ToolEnd, "type" | "key" | "at">;

const EDIT_TOOLS = new Set(["replace", "write_file", "edit"]);
const SHELL_TOOL = "run_shell_command";
/** The lines that the shell tool puts after the command's own output. */
const SHELL_TRAILER =
  /\n(?:Exit Code: (-?\d+)|Signal: ([1-9]\d*|SIG\w+))(?:\n(?:Signal|Background PIDs|Process Group PGID): .*)*$/;
const REFUSAL = /denied by policy|User (denied|did not allow)|Tool execution blocked/;

export function parseAction({ name, args, displayName }: JsonObject): Action {
  const fields = asObject(args);
  const path = asText(fields.file_path ?? fields.absolute_path ?? fields.dir_path);
  if (name === SHELL_TOOL) return { kind: "shell", command: asText(fields.command) };
  if (EDIT_TOOLS.has(String(name))) return { kind: "edit", path };
  const [, tool, server] = /^(\S+) \((.+) MCP Server\)$/.exec(asText(displayName) ?? "") ?? [];
  if (tool) return { kind: "mcp", tool, server };
  const [, prefix, rest] = /^mcp_([^_]+)_(.+)/.exec(String(name)) ?? [];
  return rest ? { kind: "mcp", tool: rest, server: prefix } : { kind: "other", path };
}

/** Undefined while the call has not finished. */
export function parseToolResult(call: JsonObject, diagnostics?: Diagnostics): ToolResult | undefined {
  if (call.status !== "success" && call.status !== "error" && call.status !== "cancelled") return undefined;
  const blocks = contentBlocks(call.result);
  const functionResult = asObject(blocks.map((block) => asObject(block).functionResponse).find(isObject));
  const { output: rawOutput, error: failure, ...rest } = asObject(functionResult.response);
  const text = stripUntrustedTags(
    asText(rawOutput) ?? asText(call.result) ?? (Object.keys(rest).length > 0 ? JSON.stringify(rest) : ""),
  );
  const files = [...blocks, ...asArray(functionResult.parts)].flatMap((block) => parseBlock(block, diagnostics));
  const output: Content | undefined = files.length > 0 ? [{ type: "text", text }, ...files] : text || undefined;
  const error = asText(failure);
  if (call.status === "success")
    return { output, ...(call.name === SHELL_TOOL ? parseShellStatus(text) : { status: "ok" }) };
  if (REFUSAL.test(error ?? "")) return { status: "denied", output, error };
  return { status: call.status === "error" ? "error" : "interrupted", output, error };
}

/** Gemini marks every command as successful, so the real status is read from its output. */
function parseShellStatus(text: string): ToolResult {
  if (text.startsWith("Command was cancelled")) return { status: "interrupted" };
  if (text.startsWith("Command was automatically cancelled")) return { status: "error", error: "Timed out" };
  const [, code, signal] = SHELL_TRAILER.exec(text.slice(-1000)) ?? [];
  if (Number(code)) return { status: "error", error: `Exit code ${code}`, metadata: { exit_code: Number(code) } };
  return signal ? { status: "error", error: `Ended by signal ${signal}` } : { status: "ok" };
}

function stripUntrustedTags(text: string): string {
  const [opening, closing] = ["<untrusted_context>\n", "\n</untrusted_context>"];
  return text.startsWith(opening) && text.endsWith(closing) ? text.slice(opening.length, -closing.length) : text;
}
