import type { Span } from "../core/span.ts";
import { replaceTurn } from "../store/replace.ts";
import { findTraceRecord, spansOfTrace, type TraceRecord } from "../store/spans.ts";
import type { Store } from "../store/store.ts";

export interface OutgoingTurn {
  trace: TraceRecord;
  /** Where it is about to go. */
  url: string;
  /** Reads all of its stored spans, delivered ones included. */
  readSpans(): Span[];
}

/** `hold` leaves the turn queued. New spans replace the turn, in the store and wherever it went, and are then sent. */
export type Verdict = "send" | "hold" | { spans: Span[]; trace?: TraceRecord };

/** Decides about a turn just before its spans or annotations leave. It is called outside any transaction. */
export type Gate = (turn: OutgoingTurn) => Verdict;

/** Asks the gate about a turn and stores any rewrite. Returns whether the turn may leave. */
export function passesGate(store: Store, gate: Gate | undefined, url: string, traceId: string): boolean {
  if (!gate) return true;
  const trace = findTraceRecord(store, traceId);
  if (!trace) return false;
  let read: string | undefined;
  const readSpans = () => {
    const spans = spansOfTrace(store, traceId);
    read = JSON.stringify(spans);
    return spans;
  };
  const verdict = gate({ trace, url, readSpans });
  if (typeof verdict === "string") return verdict === "send";
  const isStored = store.transaction(() => {
    // Another process may have changed or removed the turn meanwhile, which this rewrite must not undo.
    if (read !== undefined && read !== JSON.stringify(spansOfTrace(store, traceId))) return false;
    replaceTurn(store, verdict.trace ?? trace, verdict.spans, "scrub");
    return true;
  });
  return isStored || passesGate(store, gate, url, traceId);
}
