import { cleanUpStore } from "./clean-up.ts";
import { StoreError } from "./errors.ts";
import { removeTurn, replaceTurn } from "./replace.ts";
import { findTraceRecord, spansOfTrace } from "./spans.ts";
import type { Store } from "./store.ts";

export interface TurnToForget {
  traceId: string;
  session: string;
  startedAt: number;
}

/** The turns, stored or pruned, whose trace id or session id starts with this text. */
export function turnsByPrefix(store: Store, field: "trace_id" | "session_id", prefix: string): TurnToForget[] {
  const select = (table: string) =>
    `SELECT trace_id traceId, session_id session, started_at startedAt FROM ${table} WHERE substr(${field}, 1, length(?1)) = ?1`;
  return store.all(`${select("traces")} UNION ${select("pruned")}`, prefix);
}

/**
 * Removes the turns so that their text is in no file of the store, and queues their deletion at the destinations.
 * Returns how many other turns had one of their prompts as the session's label.
 */
export function eraseTurns(store: Store, traceIds: string[]): number {
  const relabelled = store.transaction(() => {
    const erased = new Set(traceIds);
    const others = new Set(traceIds.flatMap((id) => turnsLabelledBy(store, id)).filter((id) => !erased.has(id)));
    for (const traceId of traceIds) removeTurn(store, traceId, "forget");
    for (const traceId of others) removeSessionLabel(store, traceId);
    return others.size;
  });
  const { failure } = cleanUpStore(store);
  if (failure) throw new StoreError(failure);
  return relabelled;
}

/** A session's label can be a turn's prompt. These are the turns that carry this turn's prompt as theirs. */
function turnsLabelledBy(store: Store, traceId: string): string[] {
  return store
    .all<{ trace_id: string }>(
      `WITH gone AS (
         SELECT session_id, body ->> '$.name' name FROM traces JOIN spans ON span_id = root WHERE trace_id = ?)
       SELECT trace_id FROM gone JOIN traces USING (session_id) JOIN spans ON span_id = root
       WHERE body ->> '$.attributes.session_label' = gone.name`,
      traceId,
    )
    .map((row) => row.trace_id);
}

function removeSessionLabel(store: Store, traceId: string): void {
  const trace = findTraceRecord(store, traceId);
  const spans = spansOfTrace(store, traceId).map((span) =>
    span.parent_id === null ? { ...span, attributes: { ...span.attributes, session_label: "[forgotten]" } } : span,
  );
  if (trace) replaceTurn(store, trace, spans, "scrub");
}
