import { withSpans } from "../core/spans/timing.ts";
import { copyUserAnnotations } from "../store/annotations.ts";
import { inheritHold } from "../store/corrections.ts";
import { removeTurn, replaceTurn } from "../store/replace.ts";
import { saveSecretDigests } from "../store/secret-digests.ts";
import { addSpans } from "../store/spans.ts";
import { saveTurnPrivacy } from "../store/turn-privacy.ts";
import type { IngestContext } from "./context.ts";
import { ingestOrReport } from "./drain.ts";
import type { SourceRequest } from "./ingest-source.ts";
import type { RefreshPlan } from "./plan-refresh.ts";
import type { SpanWriter, TraceSpans } from "./span-writer.ts";

/** Builds every turn of a source as if none were stored, and stores nothing. Undefined if it cannot be read whole. */
export async function readSourceAgain(
  context: IngestContext,
  request: Pick<SourceRequest, "adapter" | "source" | "policies" | "since" | "refresh">,
): Promise<TraceSpans[] | undefined> {
  const turns = new Map<string, TraceSpans>();
  const writer: SpanWriter = {
    loadState: () => undefined,
    isConsumed: () => false,
    storedTurn: (traceId) => withSpans(undefined, turns.get(traceId)?.spans ?? []),
    secretDigests: (session) => [
      ...context.writer.secretDigests(session),
      ...[...turns.values()].flatMap(({ trace, secretDigests = [] }) =>
        trace.session === session ? secretDigests : [],
      ),
    ],
    commit({ traces }) {
      for (const turn of traces) {
        const known = turns.get(turn.trace.traceId);
        const spans = [...(known?.spans ?? []), ...turn.spans];
        const secretDigests = [...(known?.secretDigests ?? []), ...(turn.secretDigests ?? [])];
        turns.set(turn.trace.traceId, { ...turn, ...known, spans, secretDigests });
      }
      return [];
    },
  };
  const problems = new Set<string>();
  const reading = { ...context, writer, problems, sessionLabels: new Map() };
  await ingestOrReport(reading, { ...request, hooks: [], mode: "history", fromStart: true });
  for (const problem of problems) context.problems.add(problem);
  return problems.size === 0 ? [...turns.values()] : undefined;
}

/** Carries out a source's corrections in one transaction. The next delivery brings them to the destinations. */
export function applyRefresh({ store, exclusions }: IngestContext, { corrections, absorbed }: RefreshPlan): void {
  if (corrections.length + absorbed.length === 0) return;
  store.transaction(() => {
    // `cai forget` may have run since the plan was made.
    exclusions.refresh();
    const isForgotten = (ids: string[], session: string) => ids.some((id) => exclusions.isForgotten(id, session));
    if (corrections.some(({ trace, madeFrom }) => isForgotten([trace.traceId, ...madeFrom], trace.session))) return;
    for (const { trace, madeFrom } of corrections) {
      addSpans(store, trace, [], Date.now());
      inheritHold(store, trace.traceId, madeFrom);
      for (const id of madeFrom) if (absorbed.includes(id)) copyUserAnnotations(store, id, trace.traceId);
    }
    for (const traceId of absorbed) removeTurn(store, traceId, "correction");
    for (const { trace, spans } of corrections) replaceTurn(store, trace, spans, "correction");
    for (const { trace, spans, madeFrom, secretDigests = [], privacy } of corrections) {
      // A step can move to this turn only once the turn that held it has been replaced.
      if (madeFrom.some((id) => id !== trace.traceId)) replaceTurn(store, trace, spans, "correction");
      saveSecretDigests(store, trace.traceId, trace.session, secretDigests);
      if (privacy) saveTurnPrivacy(store, trace.traceId, privacy, true);
    }
  });
}
