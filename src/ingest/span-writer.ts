import type { Span } from "../core/span.ts";
import type { StoredTurn } from "../core/spans/timing.ts";
import { isEventConsumed, markEventConsumed } from "../store/consumed-events.ts";
import { type SourceKey, type SourceProgress, saveSource, sourceState } from "../store/sources.ts";
import { addSpans, storedTurn, type TraceRecord } from "../store/spans.ts";
import type { Store } from "../store/store.ts";

export interface TraceSpans {
  trace: TraceRecord;
  spans: Span[];
}

/** New spans, and the read position and hook events that produced them. */
export interface SpanBatch extends SourceKey {
  progress?: SourceProgress;
  traces: TraceSpans[];
  consumed: string[];
}

/** Where capture keeps its results: in the store or, for a dry run, nowhere. */
export interface SpanWriter {
  loadState(source: SourceKey): unknown;
  storedTurn(traceId: string): StoredTurn | undefined;
  isConsumed(eventId: string): boolean;
  /** Keeps all of the entry or none of it, and returns the spans that were new. */
  commit(entry: SpanBatch): Span[];
  /** For a dry run: whether `commit` has returned this span. */
  hasReturned?(spanId: string): boolean;
}

export function createStoreWriter(store: Store): SpanWriter {
  return {
    loadState: (source) => sourceState(store, source),
    storedTurn: (traceId) => storedTurn(store, traceId),
    isConsumed: (id) => isEventConsumed(store, id),
    commit: (entry) =>
      store.transaction(() => {
        if (entry.progress) saveSource(store, entry, entry.progress);
        for (const id of entry.consumed) markEventConsumed(store, id);
        return entry.traces.flatMap(({ trace, spans }) => addSpans(store, trace, spans, Date.now()));
      }),
  };
}
