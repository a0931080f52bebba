import type { Usage } from "../core/events.ts";
import type { Store } from "./store.ts";

const count = (name: string) => `body ->> '$.attributes."llm.token_count.${name}"'`;
const QUERY = `SELECT ${count("prompt")} input, ${count("completion")} output,
  ${count("prompt_details.cache_read")} cacheRead, ${count("prompt_details.cache_write")} cacheWrite,
  ${count("completion_details.reasoning")} reasoning FROM spans WHERE span_id = ?`;

/** The token counts of a stored span, or undefined if there is no such span. */
export function readSpanUsage(store: Store, spanId: string): Usage | undefined {
  const row = store.get<Record<string, number | null>>(QUERY, spanId);
  return row && Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null));
}
