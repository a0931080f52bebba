import type { Adapter } from "../../adapters/api.ts";
import type { Turn } from "../core/events.ts";
import { revealsMore } from "../core/privacy/reveals-more.ts";
import type { Span } from "../core/span.ts";
import { correctTurn } from "../core/spans/correct.ts";
import { findStoredOutcome } from "../store/corrections.ts";
import type { Store } from "../store/store.ts";

/** A turn's last record can come a moment after the hook that ended it, which is no reason to replace the turn. */
const WENT_ON_AFTER_MS = 60_000;

/**
 * Whether a turn that was stored as ended has gone on since, as after a night at a permission prompt, and has now
 * really ended.
 */
export function hasContinued(store: Store, adapter: Adapter, turn: Turn, traceId: string, storedEnd: number): boolean {
  const end = turn.events.find((event) => event.type === "turn_end");
  if (!end || !turn.events.some(({ type }) => type === "turn_start")) return false;
  const isMuchLater = end.at > storedEnd + WENT_ON_AFTER_MS;
  if (isMuchLater && adapter.sources.complete) return true;
  return (isMuchLater || end.outcome !== "unfinished") && findStoredOutcome(store, traceId) === "unfinished";
}

/** The turn's spans from now on. Undefined if they would show what the stored ones hide, which then stay as they are. */
export function completeTurn(adapter: Adapter, fresh: Span[], stored: Span[]): Span[] | undefined {
  if (revealsMore(stored, indexById(fresh))) return undefined;
  const spans = correctTurn(fresh, stored, adapter.hooksMeasureTools === true);
  const kept = indexById(spans);
  return [...spans, ...stored.filter((span) => !kept.has(span.context.span_id) && !isEmptyResponse(span))];
}

/** Cursor's unfinished turn gets one in place of the response that had not come. */
function isEmptyResponse({ span_kind, attributes }: Span): boolean {
  return span_kind === "LLM" && !(attributes["output.value"] || attributes["llm.token_count.prompt"]);
}

export function indexById(spans: Span[]): Map<string, Span> {
  return new Map(spans.map((span) => [span.context.span_id, span]));
}
