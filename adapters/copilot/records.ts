import type { Compaction, Content, Part, Usage } from "../../src/core/events.ts";
import { asAmount, asArray, asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { inferProvider } from "../shared/log/provider.ts";

/** Returns the base64 content of a file that the log stores in a `session.binary_asset` record. */
export type ReadAsset = (id: unknown) => string | undefined;

export function parsePrompt({ content, attachments }: JsonObject, readAsset?: ReadAsset): Content {
  return withFiles(asText(content) ?? "", attachments, readAsset);
}

export function parseUsage(usage: JsonObject): Usage {
  return {
    input: asAmount(usage.inputTokens),
    output: asAmount(usage.outputTokens),
    cacheRead: asAmount(usage.cacheReadTokens),
    cacheWrite: asAmount(usage.cacheWriteTokens),
    reasoning: asAmount(usage.reasoningTokens),
  };
}

export function parseCompaction(key: string, data: JsonObject, at: number, endedAt: number): Compaction {
  const spent = asObject(data.compactionTokensUsed);
  const model = asText(spent.model);
  return {
    type: "compaction",
    key,
    at,
    endedAt,
    trigger: asText(data.trigger),
    contextTokens: asAmount(data.preCompactionTokens),
    summary: asText(data.summaryContent),
    metadata: { error: asText(data.error) },
    ...(spent.inputTokens !== undefined && { model, provider: inferProvider(model), usage: parseUsage(spent) }),
  };
}

export function withFiles(text: string, files: unknown, readAsset?: ReadAsset): Content {
  const parts = asArray(files).map((value): Part => {
    const file = asObject(value);
    return {
      type: "media",
      mediaType: asText(file.mimeType),
      base64: asText(file.data) ?? readAsset?.(file.assetId),
      name: asText(file.path ?? file.filePath ?? file.displayName ?? file.title),
      url: asText(file.url),
    };
  });
  return parts.length > 0 ? [{ type: "text", text }, ...parts] : text;
}

export function recordData(record: JsonObject): JsonObject {
  return asObject(record.data);
}
