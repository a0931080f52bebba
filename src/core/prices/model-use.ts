import type { ModelUse } from "../events.ts";
import { metadataOf, numberAttribute, type Span, textAttribute } from "../span.ts";

/** Reads back from an LLM span all that its cost depends on. */
export function readModelUse(span: Span): ModelUse {
  const metadata = metadataOf(span);
  const count = (name: string) => numberAttribute(span, `llm.token_count.${name}`);
  // Release 0.1.0 wrote neither mark. Its only sums were Cursor's, and only its cost tells of doubtful counts.
  const summed = metadata.tokens_summed ?? textAttribute(span, "agent.type") === "cursor";
  const approximate = metadata.tokens_approximate ?? (metadata.cost_source !== "user" && metadata.cost_approximate);
  return {
    model: textAttribute(span, "llm.model_name"),
    provider: textAttribute(span, "llm.provider"),
    fast: metadata.fast,
    usage: {
      input: count("prompt"),
      output: count("completion"),
      cacheRead: count("prompt_details.cache_read"),
      cacheWrite: count("prompt_details.cache_write"),
      cacheWrite1h: metadata.cache_write_1h_tokens,
      approximate,
      summed,
    },
  };
}
