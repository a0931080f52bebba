import type { SecretDigest } from "../core/privacy/known-secrets.ts";
import type { Span } from "../core/span.ts";
import type { StoredTurn } from "../core/spans/timing.ts";
import { isEventConsumed, markEventConsumed } from "../store/consumed-events.ts";
import type { Exclusions } from "../store/exclusions.ts";
import { listSecretDigests } from "../store/secret-digests.ts";
import {
  type SourceKey,
  type SourceProgress,
  savePartlyReadSource,
  saveSource,
  sourceState,
} from "../store/sources.ts";
import { storedTurn } from "../store/spans.ts";
import type { Store } from "../store/store.ts";
import { storeTurns, type TraceSpans } from "./store-turn.ts";

export type { TraceSpans };

/** What one transaction saves: new spans, the source's new read position, and the hook events that were used. */
export interface SpanBatch extends SourceKey {
  progress?: SourceProgress;
  /** In place of `progress`, where the turns before this time were left out. */
  since?: number;
  traces: TraceSpans[];
  /** The ids of the hook events whose results are in this batch. */
  consumed: string[];
}

/** Where ingest saves its results: in the store or, for a dry run, only in memory. */
export interface SpanWriter {
  /** The adapter's saved state for a source, such as its read position. */
  loadState(source: SourceKey): unknown;
  storedTurn(traceId: string): StoredTurn | undefined;
  secretDigests(session: string): SecretDigest[];
  /** Whether a hook event's results are already committed, as when a flush was killed before deleting its file. */
  isConsumed(eventId: string): boolean;
  /** Saves all of the batch or none of it, and returns the spans that were new. */
  commit(batch: SpanBatch): Span[];
  /** For a dry run: whether `commit` has returned this span. */
  hasReturned?(spanId: string): boolean;
}

export function createStoreWriter(store: Store, exclusions: Exclusions): SpanWriter {
  return {
    loadState: (source) => sourceState(store, source),
    storedTurn: (traceId) => storedTurn(store, traceId),
    secretDigests: (session) => listSecretDigests(store, session),
    isConsumed: (id) => isEventConsumed(store, id),
    commit: (batch) =>
      store.transaction(() => {
        if (batch.progress) saveSource(store, batch, batch.progress);
        else if (batch.since !== undefined) savePartlyReadSource(store, batch, batch.since);
        for (const id of batch.consumed) markEventConsumed(store, id);
        return storeTurns(store, exclusions, batch.traces);
      }),
  };
}
