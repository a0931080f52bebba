import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Content, Part, Usage } from "../../src/core/events.ts";
import { asAmount, asObject, asText, isObject, type JsonObject } from "../../src/core/json.ts";

const DATA_URL = /^data:([^;,]*)[^,]*;base64,/;
const REQUEST_HEADING = /^## My request(?: for Codex)?:[ \t\r]*$/gm;

/** Reads a prompt, a message or a tool's output. */
export function parseContent(value: unknown, diagnostics?: Diagnostics): Content | undefined {
  if (!Array.isArray(value)) return isObject(value) ? JSON.stringify(value) : asText(value);
  return value.flatMap((block) => parseBlock(block, diagnostics));
}

/** The prompt in a `UserMessage` item, or in the `user_message` event of older releases. */
export function parsePrompt(record: JsonObject, diagnostics?: Diagnostics): Content | undefined {
  const { item, message, images } = asObject(record.payload);
  if (item) return parseContent(asObject(item).content, diagnostics);
  const pictures = Array.isArray(images) ? images.map((url) => ({ type: "image", image_url: url })) : [];
  return parseContent([{ text: message }, ...pictures], diagnostics);
}

/**
 * Parts what the person typed from the context that the editor or the desktop app put before it. The context can
 * quote the heading that ends it, so the last one counts.
 */
export function splitPrompt(content: Content | undefined): { typed?: Content; context?: string } {
  const parts: Part[] = typeof content === "string" ? [{ type: "text", text: content }] : (content ?? []);
  for (const part of parts) {
    if (part.type !== "text" || !/^\s*[#<]/.test(part.text)) continue;
    const heading = [...part.text.matchAll(REQUEST_HEADING)].at(-1);
    if (!heading) continue;
    const text = part.text.slice(heading.index + heading[0].length).trim();
    const typed = parts.flatMap((other): Part[] => (other !== part ? [other] : text ? [{ type: "text", text }] : []));
    return { typed, context: part.text.slice(0, heading.index).trim() || undefined };
  }
  return { typed: content };
}

/** As in `Usage`, OpenAI's input count includes cached tokens, and its output count includes reasoning. */
export function parseUsage(usage: JsonObject): Usage {
  return {
    input: asAmount(usage.input_tokens),
    output: asAmount(usage.output_tokens),
    cacheRead: asAmount(usage.cached_input_tokens),
    cacheWrite: asAmount(usage.cache_write_input_tokens),
    reasoning: asAmount(usage.reasoning_output_tokens),
  };
}

function parseBlock(value: unknown, diagnostics?: Diagnostics): Part[] {
  const block = asObject(value);
  const text = block.text ?? block.refusal;
  if (typeof text === "string") return [{ type: "text", text }];
  // A skill or a mention only repeats a name in the text, and encrypted content cannot be read.
  if (block.type === "skill" || block.type === "mention" || block.type === "encrypted_content") return [];
  if (typeof block.data === "string") return [{ type: "media", mediaType: asText(block.mimeType), base64: block.data }];
  const url = asText(block.image_url ?? block.audio_url ?? block.file_data);
  const inline = url && DATA_URL.exec(url);
  if (inline) return [{ type: "media", mediaType: inline[1], base64: url.slice(inline[0].length) }];
  if (url || block.type === "local_image") return [{ type: "media", url, name: asText(block.path) }];
  diagnostics?.unknown(`content block ${asText(block.type) ?? "without a type"}`);
  return [{ type: "unknown", value }];
}
