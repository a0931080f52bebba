import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Content, Part, Usage } from "../../src/core/events.ts";
import { asAmount, asArray, asObject, asText, isObject, type JsonObject } from "../../src/core/json.ts";
import { plainText } from "../shared/log/plain-text.ts";

/** Comes before the files that `@` pulled in. Older releases have no `displayContent` that leaves them out. */
const REFERENCED_FILES = /\n--- Content from referenced files ---$/m;

/** A message's content: a string, a part, or a list of either. */
export function parseContent(value: unknown, diagnostics?: Diagnostics): Content {
  return typeof value === "string" ? value : contentBlocks(value).flatMap((block) => parseBlock(block, diagnostics));
}

export function contentBlocks(content: unknown): unknown[] {
  return isObject(content) ? [content] : asArray(content);
}

/** What was typed, with its pictures. `content` also has the files that `@` pulled in, and hooks' additions. */
export function parsePrompt({ content, displayContent }: JsonObject, diagnostics?: Diagnostics): Content {
  const sent = parseContent(content, diagnostics);
  const [beforeFiles = "", files] = plainText(sent).split(REFERENCED_FILES, 2);
  const hasFiles = files !== undefined && beforeFiles !== "";
  if (typeof sent === "string") return hasFiles ? beforeFiles.trimEnd() : sent;
  if (!displayContent && !hasFiles) {
    return sent.filter((part) => part.type !== "text" || !part.text.startsWith("<hook_context>"));
  }
  return [
    { type: "text", text: displayContent ? plainText(parseContent(displayContent)) : beforeFiles.trimEnd() },
    ...sent.filter(({ type }) => type === "media"),
  ];
}

/** Gemini counts thoughts apart from the output, and the prompts of its built-in tools apart from the input. */
export function parseUsage(tokens: unknown): Usage | undefined {
  if (!isObject(tokens)) return undefined;
  const [input, output, reasoning] = [tokens.input, tokens.output, tokens.thoughts].map(asAmount);
  return {
    input: input === undefined ? undefined : input + (asAmount(tokens.tool) ?? 0),
    output: output === undefined ? undefined : output + (reasoning ?? 0),
    cacheRead: asAmount(tokens.cached),
    reasoning,
  };
}

export function parseBlock(value: unknown, diagnostics?: Diagnostics): Part[] {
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
