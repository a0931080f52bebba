import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { Content, Part, Usage } from "../../../src/core/events.ts";
import { asAmount, asArray, asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import type { InnerCall } from "./entries.ts";

/** Parses the content of a message or a tool result, which is a string or a list of blocks. */
export function parseContent(raw: unknown, diagnostics: Diagnostics): Content {
  if (typeof raw === "string") return raw;
  if (raw === undefined || raw === null) return "";
  const parts = (Array.isArray(raw) ? raw : [raw]).map((block) => parsePart(block, diagnostics));
  return parts.every((part) => part.type === "text") ? plainText(parts) : parts;
}

export function parsePart(raw: unknown, diagnostics: Diagnostics): Part {
  if (typeof raw === "string") return { type: "text", text: raw };
  const block = asObject(raw);
  if (block.type === "text" && typeof block.text === "string") return { type: "text", text: block.text };
  if (block.type === "tool_reference") return { type: "text", text: `[tool: ${asText(block.tool_name)}]` };
  if ((block.type === "image" || block.type === "document") && block.source !== undefined) return parseMedia(block);
  diagnostics.unknown(`content block ${asText(block.type) ?? "without a type"}`);
  return { type: "unknown", value: raw };
}

export function plainText(content: Content): string {
  if (typeof content === "string") return content;
  return content.flatMap((part) => (part.type === "text" ? part.text : [])).join("\n");
}

/** The text between `<name>` and `</name>`. */
export function extractTag(text: string, name: string): string | undefined {
  const start = text.indexOf(`<${name}>`);
  const end = text.indexOf(`</${name}>`, start);
  return start === -1 || end === -1 ? undefined : text.slice(start + name.length + 2, end);
}

/**
 * The API reports cache reads and writes separately, so they are added to the input. All zeros means no usage was
 * reported.
 */
export function parseUsage(raw: unknown): Usage | undefined {
  const usage = asObject(raw);
  const split = asObject(usage.cache_creation);
  const uncached = asAmount(usage.input_tokens);
  const output = asAmount(usage.output_tokens);
  const cacheRead = asAmount(usage.cache_read_input_tokens);
  const cacheWrite1h = asAmount(split.ephemeral_1h_input_tokens);
  const cacheWrite =
    (asAmount(split.ephemeral_5m_input_tokens) ?? 0) + (cacheWrite1h ?? 0) ||
    asAmount(usage.cache_creation_input_tokens);
  const input = uncached === undefined ? undefined : uncached + (cacheRead ?? 0) + (cacheWrite ?? 0);
  if (!input && !output) return undefined;
  const reasoning = asAmount(asObject(usage.output_tokens_details).thinking_tokens) || undefined;
  // Web searches cost extra, which is not counted.
  const approximate = Object.values(asObject(usage.server_tool_use)).some(asAmount);
  return { input, output, cacheRead, cacheWrite, cacheWrite1h, reasoning, approximate };
}

/** The steps of `usage.iterations` that are billed on top of the response's own counts. */
export function parseInnerCalls(raw: unknown): InnerCall[] {
  return asArray(asObject(raw).iterations).flatMap((iteration) => {
    const { type, model } = asObject(iteration);
    const purpose = type === "advisor_message" ? "advisor" : type === "compaction" ? type : undefined;
    const usage = purpose && parseUsage(iteration);
    return purpose && usage ? [{ purpose, model: asText(model), usage }] : [];
  });
}

/** Whether a token count is present but is not a number, and so would be missing from the totals. */
export function hasUnreadableCount(raw: unknown): boolean {
  const { input_tokens, output_tokens } = asObject(raw);
  return [input_tokens, output_tokens].some((count) => count !== undefined && asAmount(count) === undefined);
}

export function toBlocks(content: unknown): unknown[] {
  return typeof content === "string" ? [{ type: "text", text: content }] : asArray(content);
}

function parseMedia(block: JsonObject): Part {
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
