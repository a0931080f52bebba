import { UserError } from "../core/errors.ts";
import { type Policy, REDACTED } from "../core/privacy/policy.ts";
import { createScrubber } from "../core/privacy/scrub.ts";
import { detectSignals } from "../core/signals.ts";
import type { Span } from "../core/span.ts";
import { byStart } from "../core/summary.ts";
import type { Gate, OutgoingTurn, Verdict } from "../delivery/gate.ts";
import { type IngestContext, reportProblem } from "../ingest/context.ts";
import { StoredTurnProtector } from "../ingest/protect-stored-turn.ts";
import { listQueuedAnnotations, listQueuedSpanIds, rewriteAnnotations } from "../store/queued-turn.ts";
import { loadKnownSecrets } from "../store/secret-digests.ts";
import type { TraceRecord } from "../store/spans.ts";
import { readTurnPrivacy } from "../store/turn-privacy.ts";

/** A long delivery reads the settings files and the exclusions again this often. */
const REFRESH_MS = 1000;

/**
 * Makes queued spans and annotations follow the privacy settings in force as they leave. A turn that is switched off
 * waits, and is added to `context.switchedOff`. One whose policy is as it was when it was stored is not read.
 */
export function createPrivacyGate(context: IngestContext): Gate {
  let protector: StoredTurnProtector | undefined;
  let refreshAt = 0;
  return (turn) => {
    if (!protector || Date.now() >= refreshAt) {
      context.exclusions.refresh();
      protector = new StoredTurnProtector(context);
      refreshAt = Date.now() + REFRESH_MS;
    }
    try {
      return checkTurn(context, protector, turn);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      reportProblem(context, error.message);
      return "hold";
    }
  };
}

function checkTurn(
  context: IngestContext,
  protector: StoredTurnProtector,
  { trace, readSpans }: OutgoingTurn,
): Verdict {
  const { store, settings } = context;
  const { policies } = protector;
  const { policy } = policies.forStoredTurn(trace, readSpans);
  if (policy.off || settings.offInShell || context.exclusions.isForgotten(trace.traceId, trace.session)) {
    context.switchedOff.add(trace.traceId);
    return "hold";
  }
  const isCurrent = readTurnPrivacy(store, trace.traceId)?.fingerprint === policies.fingerprint(policy);
  const result = isCurrent && !protector.hasProtectedLabel(trace) ? undefined : protector.protect(trace, readSpans());
  const changed = result?.changes.length ? result : undefined;
  if (!context.dryRun) protectAnnotations(context, trace, policy, changed?.spans);
  // What has been delivered is replaced only along with queued spans that change. Otherwise that is for `cai scrub`.
  const queued = changed && listQueuedSpanIds(store, trace.traceId);
  return changed?.changes.some(({ spanId }) => queued?.has(spanId)) ? changed : "send";
}

/** A signal quotes commands and paths, so it is explained again from the `spans`, if those have changed. */
function protectAnnotations(
  { store, settings }: IngestContext,
  trace: TraceRecord,
  policy: Policy,
  spans?: Span[],
): void {
  const queued = listQueuedAnnotations(store, trace.traceId).filter(({ kind }) => spans || kind !== "CODE");
  if (queued.length === 0) return;
  const scrubber = createScrubber(policy, { known: loadKnownSecrets(store, settings.paths, trace.session) });
  const root = spans?.find((span) => span.parent_id === null);
  const signals = spans && root ? detectSignals(root, spans.toSorted(byStart)) : [];
  const scrub = (text: string | null) => text && scrubber.text(text);
  const rewritten = queued.flatMap((annotation) => {
    const { kind, name, label, note } = annotation;
    const next =
      kind === "CODE"
        ? { ...annotation, note: signals.find((signal) => signal.name === name)?.explanation ?? REDACTED }
        : { ...annotation, name: scrubber.text(name), label: scrub(label), note: scrub(note) };
    return next.name === name && next.label === label && next.note === note ? [] : next;
  });
  rewriteAnnotations(store, rewritten);
}
