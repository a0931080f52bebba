import { adapterNamed, findAdapter } from "../../adapters/registry.ts";
import type { BackendWith } from "../backends/backend.ts";
import type { IngestContext } from "../ingest/context.ts";
import { drainOnce, ingestOrReport } from "../ingest/drain.ts";
import { findHistory } from "../ingest/find-history.ts";
import type { Source } from "../ingest/ingest-source.ts";
import { PolicyFinder } from "../ingest/turn-policy.ts";
import { requeueAnnotations } from "../store/annotations.ts";
import { requeue } from "../store/outbox.ts";
import { knownSources } from "../store/sources.ts";
import { type StoredTrace, storedTraces } from "../store/spans.ts";

const TRACES_PER_REQUEST = 50;

/** Spans of one trace that are in a transcript but not in the store, or in the store but not in Phoenix. */
export interface Gap {
  traceId: string;
  session: string;
  missingFrom: "store" | "phoenix";
  spanIds: string[];
}

/**
 * Rereads every known transcript, and those in `paths`, from the start, and returns the spans that the store lacked.
 * Unless this is a dry run, they are also stored.
 */
export async function findStoreGaps(
  context: IngestContext,
  paths: string[],
): Promise<{ transcripts: number; gaps: Gap[] }> {
  const gaps = new Map<string, Gap>();
  if (!context.dryRun) await drainOnce(context);
  const checkContext: IngestContext = {
    ...context,
    onSpans(spans) {
      for (const span of spans) {
        const traceId = span.context.trace_id;
        const gap = gaps.get(traceId) ?? {
          traceId,
          session: String(span.attributes["session.id"]),
          missingFrom: "store",
          spanIds: [],
        };
        gap.spanIds.push(span.context.span_id);
        gaps.set(traceId, gap);
      }
    },
  };
  const known = knownSources(context.store).flatMap(({ agent, source }): Source[] => {
    const adapter = findAdapter(agent);
    return adapter?.sources.exists(source) ? [{ adapter, source }] : [];
  });
  const named =
    paths.length > 0
      ? findHistory(context, { paths }).map(({ agent, source }) => ({ adapter: adapterNamed(agent), source }))
      : [];
  const policies = new PolicyFinder(context);
  const sources = [...known, ...named.filter(({ source }) => !known.some((other) => other.source === source))];
  for (const source of sources) {
    // Live mode leaves running turns alone. It is not available for an agent whose live data comes from hooks and whose
    // transcripts are incomplete.
    const mode = known.includes(source) && source.adapter.sources.complete ? "live" : "history";
    await ingestOrReport(checkContext, { ...source, hooks: [], mode, policies, fromStart: true });
  }
  return { transcripts: sources.length, gaps: [...gaps.values()] };
}

/** Returns the stored spans that Phoenix lacks. Unless this is a dry run, they are also queued again. */
export async function findPhoenixGaps(
  context: IngestContext,
  backend: BackendWith<"listSpanIds">,
): Promise<{ spans: number; gaps: Gap[] }> {
  const gaps: Gap[] = [];
  let spans = 0;
  for (const batch of storedTraces(context.store, TRACES_PER_REQUEST)) {
    for (const project of new Set(batch.map((trace) => trace.project))) {
      const traces = batch.filter((trace) => trace.project === project);
      const held = await backend.listSpanIds(
        project,
        traces.map(({ traceId }) => traceId),
      );
      for (const trace of traces) {
        spans += trace.spanIds.length;
        gaps.push(...checkTrace(context, trace, held));
      }
    }
  }
  return { spans, gaps };
}

function checkTrace(
  { store, dryRun }: IngestContext,
  { traceId, session, spanIds }: StoredTrace,
  held: Set<string>,
): Gap[] {
  const missing = spanIds.filter((id) => !held.has(id));
  if (missing.length === 0) return [];
  if (!dryRun) {
    requeue(store, missing);
    requeueAnnotations(store, traceId);
  }
  return [{ traceId, session, missingFrom: "phoenix", spanIds: missing }];
}
