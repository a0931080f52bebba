import type { Span } from "../core/span.ts";
import { type StoredTurn, withSpans } from "../core/spans/timing.ts";
import { openScratch } from "../store/open.ts";
import type { SourceKey } from "../store/sources.ts";
import { hasSpan, isPruned } from "../store/spans.ts";
import type { Store } from "../store/store.ts";
import { type Ledger, storeLedger } from "./span-writer.ts";

/** Late work is placed among its turn's spans, and follows that turn closely. */
const RECENT_TURNS = 1000;

/**
 * Answers as the store would if the entries had been committed, and changes nothing. The ids that it has given out
 * are kept in a database in memory, which is compact, and which the threads of an import share by its name.
 */
export function dryLedger(store: Store, scratchName: string): Ledger {
  const real = storeLedger(store);
  const isEmpty = !store.get("SELECT 1 FROM traces UNION ALL SELECT 1 FROM pruned LIMIT 1");
  const states = new Map<string, string | undefined>();
  const consumed = new Set<string>();
  const recent = new Map<string, StoredTurn | undefined>();
  const keyOf = ({ agent, source }: SourceKey) => `${agent}\0${source}`;
  const scratch = openScratch(scratchName);
  scratch.exec("CREATE TABLE IF NOT EXISTS spans (span_id TEXT PRIMARY KEY) WITHOUT ROWID");

  /** The spans that no thread has given out yet. One statement keeps the other thread's wait short. */
  function claim(spans: Span[]): Span[] {
    const ids = JSON.stringify(spans.map(idOf).filter((id) => isEmpty || !hasSpan(store, id)));
    const sql = "INSERT OR IGNORE INTO spans SELECT value FROM json_each(?) RETURNING span_id";
    const claimed = new Set(scratch.all<{ span_id: string }>(sql, ids).map((row) => row.span_id));
    return spans.filter((span) => claimed.delete(idOf(span)));
  }

  function storedTurn(traceId: string): StoredTurn | undefined {
    return recent.get(traceId) ?? (isEmpty ? undefined : real.storedTurn(traceId));
  }

  return {
    stateOf(source) {
      if (!states.has(keyOf(source))) return real.stateOf(source);
      return JSON.parse(states.get(keyOf(source)) ?? "null") ?? undefined;
    },
    storedTurn,
    gaveOut: (spanId) => scratch.get("SELECT 1 FROM spans WHERE span_id = ?", spanId) !== undefined,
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
