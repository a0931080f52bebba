import { UserError } from "../core/errors.ts";
import type { KnownSecrets } from "../core/privacy/known-secrets.ts";
import { HIDDEN, type Policy, REDACTED } from "../core/privacy/policy.ts";
import { createScrubber, type Scrubber } from "../core/privacy/scrub.ts";
import { type Span, textAttribute } from "../core/span.ts";
import { groupBy } from "../core/summary.ts";
import type { IngestContext } from "../ingest/context.ts";
import { StoredTurnProtector } from "../ingest/protect-stored-turn.ts";
import type { Annotation } from "../store/annotations.ts";
import { listFeedback, listTraceRecords, type StoredFeedback } from "../store/scrub.ts";
import { loadKnownSecrets } from "../store/secret-digests.ts";
import { spansOfTrace, type TraceRecord } from "../store/spans.ts";
import type { Leftover } from "./leftover.ts";

/** A stored turn that today's rules and settings would not have stored as it is. */
export interface TurnChange {
  trace: TraceRecord;
  action: "replace" | "remove";
  /** Why, in words that hold nothing of the turn. */
  kinds: string[];
}

/** A turn as it should be stored. */
export interface ReviewedTurn extends TurnChange {
  spans: Span[];
  /** The annotations that changed. */
  feedback: StoredFeedback[];
}

interface SessionFindings {
  /** The stored secrets, and those that were found only now. */
  known: KnownSecrets;
  /** The names of the turns that keep theirs. */
  keptNames: Set<string>;
}

/** Finds the stored turns that need changing. It changes nothing, and keeps no turn's content in memory. */
export class ScrubPlan {
  readonly traces: TraceRecord[];
  readonly changes: TurnChange[] = [];
  /** Turns that could not be checked. */
  readonly left: Leftover[] = [];
  private readonly protector: StoredTurnProtector;
  /** Only the sessions that have changes. */
  private readonly sessions = new Map<string, SessionFindings>();
  /** The new names of the turns whose name changes, by their old one. */
  private readonly renamed = new Map<string, string>();

  constructor(
    private readonly context: IngestContext,
    private readonly values: string[],
  ) {
    // Switching tracing off in config.env pauses it, and is no request to remove all history.
    this.protector = new StoredTurnProtector({ ...context, ignoresPause: true }, values);
    this.traces = listTraceRecords(context.store);
  }

  build(onProgress?: (done: number, total: number) => void): this {
    let done = 0;
    for (const [session, traces] of groupBy(this.traces, (trace) => trace.session)) {
      const known = this.findSecrets(session);
      const knownBefore = known.size;
      this.sessions.set(session, { known, keptNames: new Set() });
      let changes = this.reviewSession(traces);
      // A secret that a late turn gave away may be unmasked in an earlier one.
      if (known.size > knownBefore && traces.length > 1) changes = this.reviewSession(traces);
      if (changes.length === 0) this.sessions.delete(session);
      for (const change of changes) this.changes.push(change);
      done += traces.length;
      onProgress?.(done, this.traces.length);
    }
    return this;
  }

  findSecrets(session: string): KnownSecrets {
    return (
      this.sessions.get(session)?.known ?? loadKnownSecrets(this.context.store, this.context.settings.paths, session)
    );
  }

  /** Today's policy for a turn, and a scrubber for text that was made from it. A turn that is not stored gets the user's. */
  findRules(session: string, trace: TraceRecord | undefined): { policy: Policy; scrub: Scrubber } {
    const { store, settings } = this.context;
    let { policy } = settings;
    try {
      if (trace) ({ policy } = this.protector.policies.forStoredTurn(trace, () => spansOfTrace(store, trace.traceId)));
    } catch (error) {
      // `build` has reported the broken file.
      if (!(error instanceof UserError)) throw error;
    }
    return { policy, scrub: createScrubber(policy, { known: this.findSecrets(session), values: this.values }) };
  }

  /** Reads the turn as it is stored now. Undefined if it needs no change. */
  review(trace: TraceRecord): ReviewedTurn | undefined {
    const { store, exclusions } = this.context;
    const known = this.findSecrets(trace.session);
    const names = this.sessions.get(trace.session)?.keptNames;
    const stored = spansOfTrace(store, trace.traceId);
    const result = this.protector.protect(trace, stored, known);
    const removal = exclusions.isForgotten(trace.traceId, trace.session) ? "forgotten" : "switched off";
    if (result.policy.off || removal === "forgotten")
      return { trace, action: "remove", kinds: [removal], spans: [], feedback: [] };

    const spans = result.spans.map((span, index) => this.followRenaming(stored[index] ?? span, span, names));
    const scrub = createScrubber(result.policy, { known, values: this.values });
    const feedback = listFeedback(store, trace.traceId).flatMap((one) => scrubIfNeeded(one, scrub) ?? []);
    const hasChanged = spans.some((span, index) => span !== stored[index]) || result.trace.cwd !== trace.cwd;
    if (!hasChanged && feedback.length === 0) return undefined;
    const kinds = new Set<string>([...(hasChanged ? result.kinds : []), ...scrub.kinds]);
    if (result.changes.some(({ kind }) => kind === "hidden")) kinds.add("hidden by a setting");
    if (kinds.size === 0) kinds.add(result.trace.cwd === trace.cwd ? "session label" : "hidden by a setting");
    return { trace: result.trace, action: "replace", kinds: [...kinds], spans, feedback };
  }

  private reviewSession(traces: TraceRecord[]): TurnChange[] {
    return traces.flatMap((trace) => {
      try {
        const turn = this.review(trace);
        return turn ? [{ trace, action: turn.action, kinds: turn.kinds }] : [];
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        const problem = `Some turns were not checked. ${error.problem}`;
        if (!this.left.some((known) => known.problem === problem))
          this.left.push({ place: this.context.settings.paths.store, problem, hint: error.hint ?? "" });
        return [];
      }
    });
  }

  /**
   * A label is the name of the session's first turn, or in a fork of its original's. It may end in the middle of a
   * secret, which then matches no rule, so it takes that turn's new name.
   */
  private followRenaming(before: Span, after: Span, keptNames?: Set<string>): Span {
    if (before.parent_id !== null) return after;
    if (before.name === after.name) keptNames?.add(before.name);
    else {
      keptNames?.delete(before.name);
      this.renamed.set(before.name, after.name);
    }
    const [oldLabel = "", label] = [before, after].map((root) => textAttribute(root, "session_label"));
    const newName = oldLabel === before.name || keptNames?.has(oldLabel) ? undefined : this.renamed.get(oldLabel);
    if (newName === undefined || label === newName || label === REDACTED || label === HIDDEN) return after;
    return { ...after, attributes: { ...after.attributes, session_label: newName } };
  }
}

/** The annotation with its secrets masked, or undefined if it has none. */
export function scrubIfNeeded<Item extends Annotation>(annotation: Item, scrub: Scrubber): Item | undefined {
  const { name, label, note } = annotation;
  const texts = { name: scrub.text(name), label: label && scrub.text(label), note: note && scrub.text(note) };
  return texts.name === name && texts.label === label && texts.note === note ? undefined : { ...annotation, ...texts };
}
