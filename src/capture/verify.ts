import { adapterNamed } from "../../adapters/registry.ts";
import type { BackendWith } from "../backends/backend.ts";
import { groupBy } from "../core/summary.ts";
import type { IngestContext } from "../ingest/context.ts";
import { drainOnce, ingestOrReport } from "../ingest/drain.ts";
import { findHistory, findKnownSources } from "../ingest/find-history.ts";
import { PolicyFinder } from "../ingest/turn-policy.ts";
import { requeueAnnotations } from "../store/annotations.ts";
import { requeue } from "../store/outbox.ts";
import { listPrunedTurnsNotSentTo } from "../store/retention.ts";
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
 * Unless this is a dry run, they are also stored. With `restore`, only those pruned turns are looked for.
 */
export async function findStoreGaps(
  context: IngestContext,
  paths: string[],
  restore?: ReadonlySet<string>,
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
          missingFrom: restore ? "phoenix" : "store",
          spanIds: [],
        };
        gap.spanIds.push(span.context.span_id);
        gaps.set(traceId, gap);
      }
    },
  };
  const known = findKnownSources(context.store);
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
    await ingestOrReport(checkContext, { ...source, hooks: [], mode, policies, fromStart: true, restore });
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

/**
 * The ids of the pruned turns that this server never got, as after a move. One that it got and no longer has is not
 * missing: its own retention may have removed it.
 */
export async function findMissingPrunedTurns(
  { store, settings, exclusions }: IngestContext,
  backend: BackendWith<"listTraceIds">,
): Promise<Set<string>> {
  const pruned = listPrunedTurnsNotSentTo(store, backend.url).filter(
    ({ traceId, session }) => !exclusions.excludes(traceId, session),
  );
  const missing = new Set(pruned.map(({ traceId }) => traceId));
  for (const [project, turns] of groupBy(pruned, (turn) => turn.project ?? settings.policy.project)) {
    const traceIds = turns.map(({ traceId }) => traceId);
    for (const traceId of await backend.listTraceIds(project, traceIds)) missing.delete(traceId);
  }
  return missing;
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
