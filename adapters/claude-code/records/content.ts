import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { Action, Content, Part, Usage } from "../../../src/core/events.ts";
import { asAmount, asArray, asObject, asText, type JsonObject } from "../../../src/core/json.ts";

const SHELL_TOOLS = new Set(["Bash", "PowerShell"]);
const EDIT_TOOLS = new Set(["Edit", "MultiEdit", "Write", "NotebookEdit"]);
export const LAUNCH_TOOLS = new Set(["Agent", "Task"]);

/** A message's or tool result's content, which is a string or a list of blocks. */
export function contentOf(raw: unknown, diagnostics: Diagnostics): Content {
  if (typeof raw === "string") return raw;
  if (raw === undefined || raw === null) return "";
  const parts = (Array.isArray(raw) ? raw : [raw]).map((block) => partOf(block, diagnostics));
  return parts.every((part) => part.type === "text") ? plainText(parts) : parts;
}

export function partOf(raw: unknown, diagnostics: Diagnostics): Part {
  if (typeof raw === "string") return { type: "text", text: raw };
  const block = asObject(raw);
  if (block.type === "text" && typeof block.text === "string") return { type: "text", text: block.text };
  if (block.type === "tool_reference") return { type: "text", text: `[tool: ${asText(block.tool_name)}]` };
  if ((block.type === "image" || block.type === "document") && block.source !== undefined) return mediaOf(block);
  diagnostics.unknown(`content block ${asText(block.type) ?? "without a type"}`);
  return { type: "unknown", value: raw };
}

export function plainText(content: Content): string {
  if (typeof content === "string") return content;
  return content.flatMap((part) => (part.type === "text" ? part.text : [])).join("\n");
}

/** The text between `<name>` and `</name>`. */
export function tagged(text: string, name: string): string | undefined {
  const start = text.indexOf(`<${name}>`);
  const end = text.indexOf(`</${name}>`, start);
  return start === -1 || end === -1 ? undefined : text.slice(start + name.length + 2, end);
}

export function actionOf(name: string, input: unknown): Action {
  const { command, file_path, notebook_path } = asObject(input);
  const path = asText(file_path) ?? asText(notebook_path);
  if (SHELL_TOOLS.has(name)) return { kind: "shell", command: asText(command) };
  if (EDIT_TOOLS.has(name)) return { kind: "edit", path };
  const [, server, tool] = /^mcp__(.+?)__(.+)$/.exec(name) ?? [];
  return tool ? { kind: "mcp", tool, server } : { kind: "other", path };
}

/** The API counts cache reads and writes apart from the input. All zeros means that nothing was reported. */
export function usageOf(raw: unknown): Usage | undefined {
  const usage = asObject(raw);
  const split = asObject(usage.cache_creation);
  const fresh = asAmount(usage.input_tokens);
  const output = asAmount(usage.output_tokens);
  const cacheRead = asAmount(usage.cache_read_input_tokens);
  const cacheWrite1h = asAmount(split.ephemeral_1h_input_tokens);
  const cacheWrite =
    (asAmount(split.ephemeral_5m_input_tokens) ?? 0) + (cacheWrite1h ?? 0) ||
    asAmount(usage.cache_creation_input_tokens);
  const input = fresh === undefined ? undefined : fresh + (cacheRead ?? 0) + (cacheWrite ?? 0);
  if (!input && !output) return undefined;
  const reasoning = asAmount(asObject(usage.output_tokens_details).thinking_tokens) || undefined;
  // Fast mode and web searches cost extra, which the price list does not cover.
  const approximate = usage.speed === "fast" || Object.values(asObject(usage.server_tool_use)).some(asAmount);
  return { input, output, cacheRead, cacheWrite, cacheWrite1h, reasoning, approximate };
}

/** Whether a count is there but is no number, so that it would go missing from the totals. */
export function hasUnreadableCount(raw: unknown): boolean {
  const { input_tokens, output_tokens } = asObject(raw);
  return [input_tokens, output_tokens].some((count) => count !== undefined && asAmount(count) === undefined);
}

export function blocksOf(content: unknown): unknown[] {
  return typeof content === "string" ? [{ type: "text", text: content }] : asArray(content);
}

function mediaOf(block: JsonObject): Part {
  const source = asObject(block.source);
  const data = asText(source.data);
  return {
    type: "media",
    mediaType: asText(source.media_type),
    base64: data && source.type === "text" ? Buffer.from(data).toString("base64") : data,
    url: asText(source.url),
    name: asText(block.title) ?? asText(source.file_id),
  };
}
