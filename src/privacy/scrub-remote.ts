import type { AnnotationSubject, BackendWith } from "../backends/backend.ts";
import { asObject, asText } from "../core/json.ts";
import { buildFieldMasks } from "../core/privacy/field-masks.ts";
import { DEFAULT_POLICY } from "../core/privacy/policy.ts";
import { createScrubber } from "../core/privacy/scrub.ts";
import { groupBy } from "../core/summary.ts";
import type { IngestContext } from "../ingest/context.ts";
import type { ExampleEdit } from "../store/phoenix-database.ts";
import { spansOfTrace, type TraceRecord } from "../store/spans.ts";
import type { Leftover } from "./leftover.ts";
import { type ScrubPlan, scrubIfNeeded } from "./scrub-plan.ts";

/**
 * An example that cai made follows its turn's policy, and goes if the turn does. In anyone else's, which may hold
 * made-up keys on purpose, only the given values are masked.
 */
export function createExampleEdit({ exclusions }: IngestContext, plan: ScrubPlan, values: string[]): ExampleEdit {
  const traces = new Map(plan.traces.map((trace) => [trace.traceId, trace]));
  const removed = new Set(plan.changes.filter(({ action }) => action === "remove").map(({ trace }) => trace.traceId));
  const givenOnly = createScrubber({ ...DEFAULT_POLICY, redact: false }, { values });
  return ({ input, output, metadata }) => {
    const before = { input, output, metadata };
    const [traceId, session] = [asText(metadata.trace_id), asText(metadata.session_id)];
    if (!traceId || !session || !metadata.agent) {
      givenOnly.kinds.clear();
      const after = values.length > 0 ? (givenOnly.value(before) as typeof before) : before;
      return givenOnly.kinds.size > 0 ? after : undefined;
    }
    if (removed.has(traceId) || exclusions.isForgotten(traceId, session)) return "delete";
    const { policy, scrub } = plan.findRules(session, traces.get(traceId));
    const masks = buildFieldMasks(policy);
    const { trace_id, span_id, session_id } = metadata;
    const after = {
      input: { ...asObject(scrub.value(input)), ...(input.prompt && masks.prompt ? { prompt: masks.prompt } : {}) },
      output: { ...asObject(scrub.value(output)), ...(output.answer && masks.answer ? { answer: masks.answer } : {}) },
      metadata: { ...asObject(scrub.value(metadata)), trace_id, span_id, session_id },
    };
    return JSON.stringify(after) === JSON.stringify(before) ? undefined : after;
  };
}

/**
 * Finds annotations at a server that hold a secret. cai does not edit them, since other people may have written them.
 * It reads those of every stored turn and session, and of the single steps of the turns that change.
 */
export async function findRemoteAnnotations(
  { store }: IngestContext,
  plan: ScrubPlan,
  { url, annotations, links }: BackendWith<"annotations">,
  { includeOwn }: { includeOwn: boolean },
): Promise<Leftover[]> {
  const changed = new Set(plan.changes.map(({ trace }) => trace.traceId));
  const listIds: Record<AnnotationSubject, (trace: TraceRecord) => string[]> = {
    span: ({ traceId, root }) =>
      changed.has(traceId) ? spansOfTrace(store, traceId).map(({ context }) => context.span_id) : [root],
    trace: ({ traceId }) => [traceId],
    session: ({ session }) => [session],
  };
  const pages = new Set<string>();
  for (const [project, traces] of groupBy(plan.traces, (trace) => trace.project)) {
    for (const subject of ["span", "trace", "session"] as const) {
      const owners = new Map(traces.flatMap((trace) => listIds[subject](trace).map((id) => [id, trace] as const)));
      for (const annotation of await annotations.list(project, subject, [...owners.keys()])) {
        const trace = owners.get(annotation.target);
        if (!trace || (annotation.fromCai && !includeOwn)) continue;
        if (!scrubIfNeeded(annotation, plan.findRules(trace.session, trace).scrub)) continue;
        pages.add((subject === "session" ? links?.session(trace.session) : links?.trace(trace.traceId)) ?? url);
      }
    }
  }
  return [...pages].map((page) => ({
    place: page,
    problem: `An annotation at ${page} holds a secret.`,
    hint: "Edit or delete it there.",
  }));
}
