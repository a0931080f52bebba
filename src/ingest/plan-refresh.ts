import type { Adapter } from "../../adapters/api.ts";
import { keepOldMasks } from "../core/privacy/old-masks.ts";
import { revealsMore } from "../core/privacy/reveals-more.ts";
import { metadataOf, type Span } from "../core/span.ts";
import { correctTurn } from "../core/spans/correct.ts";
import { findTurnsHolding } from "../store/corrections.ts";
import { findTraceRecord, isPruned, knownTurns, spansOfTrace } from "../store/spans.ts";
import type { IngestContext } from "./context.ts";
import { indexById } from "./continued-turn.ts";
import type { TraceSpans } from "./span-writer.ts";

export interface Correction extends TraceSpans {
  action: "replace" | "add";
  /** The stored turns that it is made from. */
  madeFrom: string[];
}

export interface RefreshPlan {
  corrections: Correction[];
  /** The stored turns whose steps now belong to other turns. */
  absorbed: string[];
  /** Today's settings would show what was hidden when these sessions were stored, so nothing is changed. */
  wouldReveal: boolean;
}

/** Compares the turns of one source, as they are read today, with the store. It changes nothing. */
export function planRefresh(context: IngestContext, adapter: Adapter, built: TraceSpans[]): RefreshPlan {
  const { store } = context;
  const holders = findTurnsHolding(store, [...indexById(built.flatMap(({ spans }) => spans)).keys()]);
  const stored = new Map(holders.map((traceId) => [traceId, spansOfTrace(store, traceId)]));
  const mask = keepOldMasks([...stored.values()].flat());
  const read = built.map((turn) => ({ ...turn, spans: turn.spans.map(mask) }));
  const fresh = indexById(read.flatMap(({ spans }) => spans));
  if ([...stored.values()].some((spans) => revealsMore(spans, fresh)))
    return { corrections: [], absorbed: [], wouldReveal: true };

  const owners = new Map([...stored].flatMap(([id, spans]) => spans.map(({ context }) => [context.span_id, id])));
  const findOwners = (spans: Span[]) => [...new Set(spans.flatMap(({ context }) => owners.get(context.span_id) ?? []))];
  const turns = read.filter((turn) => canCorrect(context, turn, stored.get(turn.trace.traceId)));
  const corrected = new Set(turns.map(({ trace }) => trace.traceId));
  const claimed = indexById(turns.flatMap(({ spans }) => spans));
  const absorbed = new Set(holders.filter((id) => !corrected.has(id) && isAbsorbed(stored.get(id) ?? [], claimed)));

  const corrections = turns.flatMap((turn): Correction[] => {
    const { traceId } = turn.trace;
    // A step that stays in a turn of another source is not counted a second time.
    const isFree = (owner?: string) => owner === undefined || corrected.has(owner) || absorbed.has(owner);
    const own = turn.spans.filter(({ context }) => isFree(owners.get(context.span_id)));
    const madeFrom = findOwners(own);
    const ids = indexById(own);
    const earlier = madeFrom.flatMap((id) => {
      const isWhollyMine = id === traceId || absorbed.has(id);
      return (stored.get(id) ?? []).filter(
        (span) => isWhollyMine || span.parent_id === null || ids.has(span.context.span_id),
      );
    });
    const spans = correctTurn(own, earlier, adapter.hooksMeasureTools === true);
    const before = new Set(stored.get(traceId));
    if (spans.length === before.size && spans.every((span) => before.has(span))) return [];
    const { project } = findTraceRecord(store, before.size > 0 ? traceId : (madeFrom[0] ?? traceId)) ?? turn.trace;
    return [
      { ...turn, trace: { ...turn.trace, project }, spans, madeFrom, action: before.size > 0 ? "replace" : "add" },
    ];
  });
  return { corrections, absorbed: [...absorbed], wouldReveal: false };
}

/** False for a turn that is not whole here, or that may take in some of a forgotten, switched-off or pruned one. */
function canCorrect({ store, exclusions }: IngestContext, { trace, spans }: TraceSpans, stored?: Span[]): boolean {
  const root = findRoot(spans);
  if (!root || (stored && !findRoot(stored)) || isPruned(store, trace.traceId)) return false;
  const known = knownTurns(store, trace.agent, trace.session);
  const gone = [
    ...exclusions.listExcludedTurns(trace.session),
    ...known.filter((turn) => isPruned(store, turn.traceId)),
  ];
  const start = Math.floor(trace.startedAt);
  const isInside = ({ startedAt }: { startedAt: number }) => startedAt > start && startedAt < Date.parse(root.end_time);
  if (gone.some(isInside)) return false;
  if (stored) return true;
  const lastStart = (turns: { startedAt: number }[]) =>
    turns.reduce((last, { startedAt }) => (Math.floor(startedAt) <= start ? Math.max(last, startedAt) : last), -1);
  // A new turn may have been split from the one before it.
  return lastStart(gone) === -1 || lastStart(gone) < lastStart(known);
}

/** Whether every model call and tool call of a stored turn now belongs to some other turn. */
function isAbsorbed(stored: Span[], claimed: ReadonlyMap<string, Span>): boolean {
  const isCall = (span: Span) =>
    span.span_kind === "LLM" || (span.span_kind === "TOOL" && metadataOf(span).exit_code === undefined);
  const isClaimed = ({ context }: Span) => claimed.has(context.span_id);
  return stored.some(isClaimed) && stored.filter(isCall).every(isClaimed);
}

export function findRoot(spans: Span[]): Span | undefined {
  return spans.find((span) => span.parent_id === null);
}
