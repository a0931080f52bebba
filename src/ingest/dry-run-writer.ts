import type { Span } from "../core/span.ts";
import { type StoredTurn, withSpans } from "../core/spans/timing.ts";
import type { SourceKey } from "../store/sources.ts";
import { openSpanIdSet } from "../store/span-id-set.ts";
import { hasEverStoredTurns, hasSpan, isPruned } from "../store/spans.ts";
import type { Store } from "../store/store.ts";
import { createStoreWriter, type SpanWriter } from "./span-writer.ts";

/** Late work is placed among its turn's spans, and follows that turn closely. */
const RECENT_TURNS = 1000;

/**
 * Answers as the store would if the entries had been committed, and changes nothing. The ids that it has given out
 * are kept in a database in memory, which is compact, and which the threads of an import share by its name.
 */
export function createDryRunWriter(store: Store, spanIdSetName: string): SpanWriter {
  const real = createStoreWriter(store);
  const isEmpty = !hasEverStoredTurns(store);
  const states = new Map<string, string | undefined>();
  const consumed = new Set<string>();
  const recent = new Map<string, StoredTurn | undefined>();
  const keyOf = ({ agent, source }: SourceKey) => `${agent}\0${source}`;
  const scratch = openSpanIdSet(spanIdSetName);

  /** The spans that no thread has given out yet. */
  function claim(spans: Span[]): Span[] {
    const claimed = scratch.addNew(spans.map(idOf).filter((id) => isEmpty || !hasSpan(store, id)));
    return spans.filter((span) => claimed.delete(idOf(span)));
  }

  function storedTurn(traceId: string): StoredTurn | undefined {
    return recent.get(traceId) ?? (isEmpty ? undefined : real.storedTurn(traceId));
  }

  return {
    loadState(source) {
      if (!states.has(keyOf(source))) return real.loadState(source);
      return JSON.parse(states.get(keyOf(source)) ?? "null") ?? undefined;
    },
    storedTurn,
    hasReturned: (spanId) => scratch.has(spanId),
    isConsumed: (id) => consumed.has(id) || real.isConsumed(id),
    commit(entry) {
      if (entry.progress) states.set(keyOf(entry), JSON.stringify(entry.progress.state));
      for (const id of entry.consumed) consumed.add(id);
      const traces = entry.traces.filter(
        ({ trace, spans }) => spans.length > 0 && (isEmpty || !isPruned(store, trace.traceId)),
      );
      for (const { trace, spans } of traces) recent.set(trace.traceId, withSpans(storedTurn(trace.traceId), spans));
      for (const traceId of recent.keys()) {
        if (recent.size <= RECENT_TURNS) break;
        recent.delete(traceId);
      }
      return traces.length > 0 ? claim(traces.flatMap(({ spans }) => spans)) : [];
    },
  };
}

function idOf(span: Span): string {
  return span.context.span_id;
}
