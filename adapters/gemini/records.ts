import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Action, Content, Part, ToolEnd, Usage } from "../../src/core/events.ts";
import { asAmount, asArray, asObject, asText, isObject, type JsonObject } from "../../src/core/json.ts";
import { plainText } from "../shared/log/begin-turn.ts";

export type Result = Omit<ToolEnd, "type" | "key" | "at">;

const EDIT_TOOLS = new Set(["replace", "write_file", "edit"]);
const SHELL_TOOL = "run_shell_command";
/** The lines that the shell tool puts after the command's own output. */
const SHELL_TRAILER =
  /\n(?:Exit Code: (-?\d+)|Signal: ([1-9]\d*|SIG\w+))(?:\n(?:Signal|Background PIDs|Process Group PGID): .*)*$/;
const REFUSAL = /denied by policy|User (denied|did not allow)|Tool execution blocked/;

/** A message's content: a string, a part, or a list of either. */
export function contentOf(value: unknown, diagnostics?: Diagnostics): Content {
  return typeof value === "string" ? value : blocksOf(value).flatMap((block) => partsOf(block, diagnostics));
}

export function blocksOf(content: unknown): unknown[] {
  return isObject(content) ? [content] : asArray(content);
}

/** What was typed, with its pictures. `content` also has the files that `@` pulled in, and hooks' additions. */
export function promptIn({ content, displayContent }: JsonObject, diagnostics?: Diagnostics): Content {
  const sent = contentOf(content, diagnostics);
  if (typeof sent === "string") return sent;
  if (!displayContent) return sent.filter((part) => part.type !== "text" || !part.text.startsWith("<hook_context>"));
  return [{ type: "text", text: plainText(contentOf(displayContent)) }, ...sent.filter(({ type }) => type === "media")];
}

/** Gemini counts thoughts apart from the output, and the prompts of its built-in tools apart from the input. */
export function usageOf(tokens: unknown): Usage | undefined {
  if (!isObject(tokens)) return undefined;
  const [input, output, reasoning] = [tokens.input, tokens.output, tokens.thoughts].map(asAmount);
  return {
    input: input === undefined ? undefined : input + (asAmount(tokens.tool) ?? 0),
    output: output === undefined ? undefined : output + (reasoning ?? 0),
    cacheRead: asAmount(tokens.cached),
    reasoning,
  };
}

export function actionOf({ name, args, displayName }: JsonObject): Action {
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
export function resultOf(call: JsonObject, diagnostics?: Diagnostics): Result | undefined {
  if (call.status !== "success" && call.status !== "error" && call.status !== "cancelled") return undefined;
  const blocks = blocksOf(call.result);
  const reply = asObject(blocks.map((block) => asObject(block).functionResponse).find(isObject));
  const { output: said, error: failure, ...rest } = asObject(reply.response);
  const text = unwrap(
    asText(said) ?? asText(call.result) ?? (Object.keys(rest).length > 0 ? JSON.stringify(rest) : ""),
  );
  const files = [...blocks, ...asArray(reply.parts)].flatMap((block) => partsOf(block, diagnostics));
  const output: Content | undefined = files.length > 0 ? [{ type: "text", text }, ...files] : text || undefined;
  const error = asText(failure);
  if (call.status === "success")
    return { output, ...(call.name === SHELL_TOOL ? shellStatus(text) : { status: "ok" }) };
  if (REFUSAL.test(error ?? "")) return { status: "denied", output, error };
  return { status: call.status === "error" ? "error" : "interrupted", output, error };
}

/** Gemini calls a command a success whatever became of it. */
function shellStatus(text: string): Result {
  if (text.startsWith("Command was cancelled")) return { status: "interrupted" };
  if (text.startsWith("Command was automatically cancelled")) return { status: "error", error: "Timed out" };
  const [, code, signal] = SHELL_TRAILER.exec(text.slice(-1000)) ?? [];
  if (Number(code)) return { status: "error", error: `Exit code ${code}`, metadata: { exit_code: Number(code) } };
  return signal ? { status: "error", error: `Ended by signal ${signal}` } : { status: "ok" };
}

function unwrap(text: string): string {
  const [opening, closing] = ["<untrusted_context>\n", "\n</untrusted_context>"];
  return text.startsWith(opening) && text.endsWith(closing) ? text.slice(opening.length, -closing.length) : text;
}

function partsOf(value: unknown, diagnostics?: Diagnostics): Part[] {
  if (typeof value === "string") return [{ type: "text", text: value }];
  const block = asObject(value);
  if (block.thought || block.functionCall || block.functionResponse) return [];
  if (typeof block.text === "string") return [{ type: "text", text: block.text }];
  const file = block.inlineData ?? block.fileData;
  if (isObject(file)) {
    return [{ type: "media", mediaType: asText(file.mimeType), base64: asText(file.data), url: asText(file.fileUri) }];
  }
  diagnostics?.unknown(`content block ${Object.keys(block)[0] ?? "without a type"}`);
  return [{ type: "unknown", value }];
}
