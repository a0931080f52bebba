import type { Action, ToolRequest } from "../../src/core/events.ts";
import { asAmount, asArray, asObject, asText, type JsonObject, parseJson } from "../../src/core/json.ts";
import { parsePatchedPaths } from "../shared/log/patch.ts";
import type { ToolResult } from "./outputs.ts";
import { parseContent } from "./records.ts";

export interface ToolCall extends ToolRequest {
  action: Action;
}

const SHELL_TOOLS = new Set(["exec_command", "shell", "shell_command", "local_shell", "container.exec"]);

/** A call that the model made, from a `response_item`. */
export function parseCall(item: JsonObject): ToolCall {
  const name = asText(item.name) ?? String(item.type).replace(/_call$/, "");
  const raw = item.arguments ?? item.input ?? item.action;
  const input = typeof item.arguments === "string" ? (parseJson(item.arguments) ?? raw) : raw;
  return { id: asText(item.call_id ?? item.id), name, input, action: parseAction(name, asText(item.namespace), input) };
}

/** The call that an `item_completed` record describes. Calls made by a script have no other record. */
export function parseItemCall(item: JsonObject): ToolCall | undefined {
  if (item.type === "CommandExecution") {
    const command = parseCommand(item.command);
    return { name: "exec_command", input: { cmd: command }, action: { kind: "shell", command } };
  }
  if (item.type === "FileChange") {
    const [path] = Object.keys(asObject(item.changes));
    return { name: "apply_patch", input: item.changes, action: { kind: "edit", path } };
  }
  if (item.type === "McpToolCall") {
    const tool = asText(item.tool) ?? "unknown";
    return { name: tool, input: item.arguments, action: { kind: "mcp", tool, server: asText(item.server) } };
  }
  if (item.type !== "ImageView") return undefined;
  return { name: "view_image", input: { path: item.path }, action: { kind: "other", path: asText(item.path) } };
}

export function parseItemResult(item: JsonObject): ToolResult {
  const streams = [item.stdout, item.stderr].filter(asText).join("\n");
  const output = parseContent(item.aggregated_output ?? asObject(item.result).content ?? streams);
  const exitCode = /^-?\d+$/.test(String(item.exit_code)) ? Number(item.exit_code) : undefined;
  const failed = item.status === "failed" || !!exitCode || asObject(item.result).isError === true;
  const { secs, nanos } = asObject(item.duration);
  return {
    status: item.status === "declined" ? "denied" : failed ? "error" : "ok",
    output,
    error: asText(asObject(item.error).message) ?? (exitCode ? `Exit code ${exitCode}` : undefined),
    durationMs: secs === undefined ? undefined : (asAmount(secs) ?? 0) * 1000 + (asAmount(nanos) ?? 0) / 1e6,
    metadata: { exit_code: exitCode },
  };
}

function parseAction(name: string, namespace: string | undefined, input: unknown): Action {
  const fields = asObject(input);
  if (SHELL_TOOLS.has(name)) return { kind: "shell", command: parseCommand(fields.cmd ?? fields.command) };
  if (name === "apply_patch") return { kind: "edit", path: parsePatchedPaths(asText(fields.input ?? input) ?? "")[0] };
  const [, server, tool] = /^mcp__(.+?)__+(.+)/.exec(namespace ? `${namespace}__${name}` : name) ?? [];
  return tool ? { kind: "mcp", tool, server } : { kind: "other", path: asText(fields.path) };
}

/** The script that a shell was given, without the shell. */
function parseCommand(command: unknown): string | undefined {
  const words = asArray(command).map(String);
  if (words.length === 0) return asText(command);
  return /^(-l?c|-Command|\/c)$/i.test(words.at(-2) ?? "") ? words.at(-1) : words.join(" ");
}
