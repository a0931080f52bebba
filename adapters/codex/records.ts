import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Content, Part, Usage } from "../../src/core/events.ts";
import { asAmount, asObject, asText, isObject, type JsonObject } from "../../src/core/json.ts";

const DATA_URL = /^data:([^;,]*)[^,]*;base64,/;

/** Reads a prompt, a message or a tool's output. */
export function contentOf(value: unknown, diagnostics?: Diagnostics): Content | undefined {
  if (!Array.isArray(value)) return isObject(value) ? JSON.stringify(value) : asText(value);
  return value.flatMap((block) => partsOf(block, diagnostics));
}

/** The prompt in a `UserMessage` item, or in the `user_message` event of older releases. */
export function promptIn(record: JsonObject, diagnostics?: Diagnostics): Content | undefined {
  const { item, message, images } = asObject(record.payload);
  if (item) return contentOf(asObject(item).content, diagnostics);
  const pictures = Array.isArray(images) ? images.map((url) => ({ type: "image", image_url: url })) : [];
  return contentOf([{ text: message }, ...pictures], diagnostics);
}

/** OpenAI's convention is ours: input includes the cache, and output includes reasoning. */
export function usageOf(usage: JsonObject): Usage {
  return {
    input: asAmount(usage.input_tokens),
    output: asAmount(usage.output_tokens),
    cacheRead: asAmount(usage.cached_input_tokens),
    cacheWrite: asAmount(usage.cache_write_input_tokens),
    reasoning: asAmount(usage.reasoning_output_tokens),
  };
}

function partsOf(value: unknown, diagnostics?: Diagnostics): Part[] {
  const block = asObject(value);
  const text = block.text ?? block.refusal;
  if (typeof text === "string") return [{ type: "text", text }];
  // A skill or a mention repeats a name that the text has, and only the service can read what is encrypted.
  if (block.type === "skill" || block.type === "mention" || block.type === "encrypted_content") return [];
  if (typeof block.data === "string") return [{ type: "media", mediaType: asText(block.mimeType), base64: block.data }];
  const url = asText(block.image_url ?? block.audio_url ?? block.file_data);
  const inline = url && DATA_URL.exec(url);
  if (inline) return [{ type: "media", mediaType: inline[1], base64: url.slice(inline[0].length) }];
  if (url || block.type === "local_image") return [{ type: "media", url, name: asText(block.path) }];
  diagnostics?.unknown(`content block ${asText(block.type) ?? "without a type"}`);
  return [{ type: "unknown", value }];
}
