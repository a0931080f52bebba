import type { SecretKind } from "../core/privacy/findings.ts";
import type { KnownSecrets } from "../core/privacy/known-secrets.ts";
import { HIDDEN, hasPlaceholder, type Policy, REDACTED } from "../core/privacy/policy.ts";
import { protectFolder } from "../core/privacy/protect.ts";
import { type ProtectedSpans, protectSpans } from "../core/privacy/protect-spans.ts";
import { createScrubber } from "../core/privacy/scrub.ts";
import { type Span, textAttribute } from "../core/span.ts";
import { loadKnownSecrets } from "../store/secret-digests.ts";
import { spansOfTrace, type TraceRecord } from "../store/spans.ts";
import { findLabellingTurn } from "../store/turn-privacy.ts";
import { type PolicyContext, PolicyFinder } from "./turn-policy.ts";

/** A stored turn as today's settings and rules would have it, ready for `replaceTurn`. */
export interface ProtectedTurn extends ProtectedSpans {
  /** If it is `off`, the caller decides what becomes of the turn. The rest of it has been applied. */
  policy: Policy;
  /** With its folder protected too. */
  trace: TraceRecord;
  /** What the scrubber masked. */
  kinds: SecretKind[];
}

/** The turn that gave its session a label, and that label as the turn's policy has it today. */
interface SessionLabel {
  traceId: string;
  protectedLabel: string;
}

/** Applies today's privacy settings to stored turns. It changes nothing in the store. */
export class StoredTurnProtector {
  readonly policies: PolicyFinder;
  private readonly labels = new Map<string, SessionLabel | undefined>();

  /** `values` are masked wherever they stand, besides what the rules find. */
  constructor(
    private readonly context: PolicyContext,
    private readonly values: string[] = [],
  ) {
    this.policies = new PolicyFinder(context);
  }

  /**
   * `spans` are all of the turn's. `known` is by default the session's stored secrets, and gains those that are found.
   * Throws a `UserError` if a `.cai.env` that covers the turn is broken.
   */
  protect(trace: TraceRecord, spans: Span[], known = this.loadKnown(trace.session)): ProtectedTurn {
    const { policy } = this.policies.forStoredTurn(trace, () => spans);
    const scrubber = createScrubber(policy, { known, values: this.values });
    const options = { scrubber, sessionLabel: this.findStricterLabel(trace, spans) };
    const knownBefore = known.size;
    let result = protectSpans(spans, policy, options);
    // A secret that a late span gave away may be unmasked in an earlier one.
    if (known.size > knownBefore) result = protectSpans(spans, policy, options);
    const cwd = protectFolder(trace.cwd, policy, scrubber);
    return { ...result, policy, trace: { ...trace, cwd }, kinds: [...scrubber.kinds] };
  }

  /** Whether the turn's label comes from another turn, of which something is hidden today. */
  hasProtectedLabel(trace: TraceRecord): boolean {
    const label = this.findLabel(trace.session);
    return label !== undefined && label.traceId !== trace.traceId;
  }

  private loadKnown(session: string): KnownSecrets {
    return loadKnownSecrets(this.context.store, this.context.settings.paths, session);
  }

  /** Never one that would show more than the turn's own label does. */
  private findStricterLabel(trace: TraceRecord, spans: Span[]): string | undefined {
    const label = this.hasProtectedLabel(trace) ? this.findLabel(trace.session)?.protectedLabel : undefined;
    const own = spans.map((span) => textAttribute(span, "session_label")).find(Boolean);
    if (label === undefined || own === undefined || own === HIDDEN || own === REDACTED) return undefined;
    return label === HIDDEN || label === REDACTED || !hasPlaceholder(own) ? label : undefined;
  }

  private findLabel(session: string): SessionLabel | undefined {
    if (!this.labels.has(session)) this.labels.set(session, this.readLabel(session));
    return this.labels.get(session);
  }

  /** Undefined if nothing of the label is hidden. */
  private readLabel(session: string): SessionLabel | undefined {
    const { store, exclusions } = this.context;
    const first = findLabellingTurn(store, session);
    if (!first) return undefined;
    const { trace, root } = first;
    const { traceId } = trace;
    const { policy } = this.policies.forStoredTurn(trace, () => spansOfTrace(store, traceId));
    if (policy.off || exclusions.isForgotten(traceId, session)) return { traceId, protectedLabel: REDACTED };
    const scrubber = createScrubber(policy, { known: this.loadKnown(session), values: this.values });
    const label = textAttribute(protectSpans([root], policy, { scrubber }).spans[0] ?? root, "session_label") ?? "";
    return hasPlaceholder(label) ? { traceId, protectedLabel: label } : undefined;
  }
}
