import type { SecretDigest } from "../core/privacy/known-secrets.ts";
import { type Span, withSessionLabel } from "../core/span.ts";
import type { Exclusions } from "../store/exclusions.ts";
import { replaceTurn } from "../store/replace.ts";
import { unprune } from "../store/retention.ts";
import { saveSecretDigests } from "../store/secret-digests.ts";
import { addSpans, findTraceRecord, sessionLabel, spansOfTrace, type TraceRecord } from "../store/spans.ts";
import type { Store } from "../store/store.ts";
import { hasStoredSpans, saveTurnPrivacy, type TurnPrivacy, updateTraceFolder } from "../store/turn-privacy.ts";

export interface TraceSpans {
  trace: TraceRecord;
  spans: Span[];
  /** Of the secrets that were found in the turn. */
  secretDigests?: SecretDigest[];
  privacy?: TurnPrivacy;
  /** The turn was pruned, and is to be stored again. */
  restores?: boolean;
  /** The spans are the whole of a turn that went on after it was stored as ended. This combines the two versions. */
  completes?(stored: Span[]): Span[] | undefined;
}

/**
 * Stores the turns that are not excluded, and returns their new spans. Call it inside a transaction: `cai forget`
 * excludes a turn before it takes the write lock to erase it, so the turn is either seen as excluded here, or is
 * stored in time to be erased.
 */
export function storeTurns(store: Store, exclusions: Exclusions, turns: TraceSpans[]): Span[] {
  if (turns.length > 0) exclusions.refresh();
  return turns.flatMap(({ trace, spans, secretDigests = [], privacy, restores, completes }) => {
    const { traceId, session } = trace;
    if (exclusions.isForgotten(traceId, session)) return [];
    const hadSpans = hasStoredSpans(store, traceId);
    const root = spans.find((span) => span.parent_id === null);
    // The label was chosen before this transaction, perhaps from a turn that has been forgotten since.
    if (root && exclusions.hasExcludedTurns(session))
      root.attributes = withSessionLabel(root, sessionLabel(store, session) ?? root.name);
    if (hadSpans !== undefined && root && trace.cwd) updateTraceFolder(store, traceId, trace.cwd);
    if (restores) unprune(store, traceId);
    const whole = completes?.(spansOfTrace(store, traceId));
    const added = addSpans(store, trace, spans, Date.now());
    if (whole) replaceTurn(store, { ...trace, ...findTraceRecord(store, traceId) }, whole, "correction");
    saveSecretDigests(store, traceId, session, secretDigests);
    // A pruned turn is not stored again, and a copy that adds no span says nothing of how the turn was stored.
    const isStored = added.length > 0 || hasStoredSpans(store, traceId) === false;
    if (privacy && isStored) saveTurnPrivacy(store, traceId, privacy, hadSpans === true);
    return added;
  });
}
