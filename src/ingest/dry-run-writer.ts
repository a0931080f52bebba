import type { Span } from "../core/span.ts";
import { type StoredTurn, withSpans } from "../core/spans/timing.ts";
import type { Exclusions } from "../store/exclusions.ts";
import { openSharedSecretDigests } from "../store/secret-digests.ts";
import type { SourceKey } from "../store/sources.ts";
import { openSpanIdSet } from "../store/span-id-set.ts";
import { hasEverStoredTurns, hasSpan, isPruned } from "../store/spans.ts";
import type { Store } from "../store/store.ts";
import { createStoreWriter, type SpanWriter } from "./span-writer.ts";

/**
 * A span that arrives late is timed against its turn's earlier spans. It comes soon after the turn, so only the most
 * recent turns need to be remembered.
 */
const MAX_REMEMBERED_TURNS = 1000;

/**
 * A writer that changes nothing, but answers as the store would if the batches had been committed. The ids of the spans
 * that it has returned are kept in an in-memory database, which is compact and shared by an import's threads.
 */
export function createDryRunWriter(store: Store, exclusions: Exclusions, spanIdSetName: string): SpanWriter {
  const storeWriter = createStoreWriter(store, exclusions);
  const isEmpty = !hasEverStoredTurns(store);
  const states = new Map<string, string | undefined>();
  const consumed = new Set<string>();
  const recent = new Map<string, StoredTurn | undefined>();
  const toMapKey = ({ agent, source }: SourceKey) => `${agent}\0${source}`;
  const returnedIds = openSpanIdSet(spanIdSetName);
  const digests = openSharedSecretDigests(spanIdSetName);

  /** Returns the spans that are not in the store and that no thread has returned yet, and marks them as returned. */
  function claim(spans: Span[]): Span[] {
    const claimed = returnedIds.addNew(spans.map(getSpanId).filter((id) => isEmpty || !hasSpan(store, id)));
    return spans.filter((span) => claimed.delete(getSpanId(span)));
  }

  function storedTurn(traceId: string): StoredTurn | undefined {
    return recent.get(traceId) ?? (isEmpty ? undefined : storeWriter.storedTurn(traceId));
  }

  return {
    loadState(source) {
      if (!states.has(toMapKey(source))) return storeWriter.loadState(source);
      return JSON.parse(states.get(toMapKey(source)) ?? "null") ?? undefined;
    },
    storedTurn,
    secretDigests: (session) => [...(isEmpty ? [] : storeWriter.secretDigests(session)), ...digests.list(session)],
    hasReturned: (spanId) => returnedIds.has(spanId),
    isConsumed: (id) => consumed.has(id) || storeWriter.isConsumed(id),
    commit(batch) {
      if (batch.progress) states.set(toMapKey(batch), JSON.stringify(batch.progress.state));
      for (const id of batch.consumed) consumed.add(id);
      for (const { trace, secretDigests = [] } of batch.traces) digests.save(trace.session, secretDigests);
      const traces = batch.traces.filter(
        ({ trace, spans, restores }) => spans.length > 0 && (isEmpty || restores || !isPruned(store, trace.traceId)),
      );
      for (const { trace, spans } of traces) recent.set(trace.traceId, withSpans(storedTurn(trace.traceId), spans));
      for (const traceId of recent.keys()) {
        if (recent.size <= MAX_REMEMBERED_TURNS) break;
        recent.delete(traceId);
      }
      return traces.length > 0 ? claim(traces.flatMap(({ spans }) => spans)) : [];
    },
  };
}

function getSpanId(span: Span): string {
  return span.context.span_id;
}
