import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import type { Adapter, HookEvent, Pending, Reading, Refresh } from "../../adapters/api.ts";
import { readPricesFile } from "../config/prices-file.ts";
import { UserError } from "../core/errors.ts";
import type { Turn } from "../core/events.ts";
import { spanId, traceId } from "../core/ids.ts";
import { hasPlaceholder } from "../core/privacy/policy.ts";
import { protectFolder } from "../core/privacy/protect.ts";
import { createScrubber, replaceInvalidCharacters } from "../core/privacy/scrub.ts";
import type { Span } from "../core/span.ts";
import { withSpans } from "../core/spans/timing.ts";
import type { SourceProgress } from "../store/sources.ts";
import { readSpanUsage } from "../store/span-usage.ts";
import { knownTurns, sessionLabel } from "../store/spans.ts";
import { findLabellingTurn } from "../store/turn-privacy.ts";
import type { IngestContext } from "./context.ts";
import { completeTurn, hasContinued } from "./continued-turn.ts";
import { digestNewPrompt, listExcludedForAdapter } from "./prompt-digest.ts";
import { loadSessionSecrets } from "./session-secrets.ts";
import type { TraceSpans } from "./span-writer.ts";
import { applyUserPrices, updateStoredCosts } from "./stored-costs.ts";
import type { PolicyFinder } from "./turn-policy.ts";

/** Large enough that commits take little of the time, and small enough to keep memory low. */
const SPANS_PER_COMMIT = 400;
const COMMIT_EVERY_MS = 250;
/** Git facts are read only for turns that ended this recently, because the repository may have changed since. */
const LIVE_WITHIN_MS = 10 * 60_000;

/** Loaded on first use, because it includes the price list, which a flush with nothing new does not need. */
let spanBuilder: typeof import("../core/spans/build.ts") | undefined;

/** Something that an adapter reads turns from, usually a transcript file. */
export interface Source {
  adapter: Adapter;
  source: string;
}

export interface SourceRequest extends Source {
  hooks: HookEvent[];
  mode: "live" | "history";
  policies: PolicyFinder;
  /** Also store the finished spans of turns that are still running. */
  eager?: boolean;
  /** The time by which the adapter judges whether a silent turn has ended. By default, the present. */
  now?: number;
  /** Skip turns that began before this time. The read position is then not saved, so a later import finds them. */
  since?: number;
  /** Read from the start, and leave the saved position alone. */
  fromStart?: boolean;
  /** The spans are built only to be compared with the stored ones. */
  refresh?: Refresh;
  /** The trace ids of pruned turns that are to be stored again. Other turns are then left alone. */
  restore?: ReadonlySet<string>;
  /** Identifies this version of the source. It is saved after a complete read, so the next import can skip it. */
  stamp?: string;
  isStopped?(): boolean;
  /** Called for each new turn whose folder is gone or not known, so that its `.cai.env` cannot be applied. */
  onMissingFolder?(folder: string | undefined): void;
  /** Called with the ids of hook events once their results are committed. */
  onConsumed?(ids: string[]): void;
  /** Called before the error for a broken `.cai.env` is thrown, with the hook events that must wait for that file. */
  onBlocked?(hooks: HookEvent[]): void;
}

/**
 * Has the adapter read what is new in one source, builds the spans, and commits them in batches. Returns what the
 * adapter still waits for, if a turn is unfinished.
 */
export async function ingestSource(context: IngestContext, request: SourceRequest): Promise<Pending | undefined> {
  const { adapter, source, hooks, mode } = request;
  const key = { agent: adapter.id, source };
  let traces: TraceSpans[] = [];
  let consumed: string[] = [];
  let last: Reading | undefined;
  let keepsPosition = request.fromStart === true;
  let spanCount = 0;
  let committedAt = Date.now();

  async function commit(progress: SourceProgress): Promise<void> {
    const added = context.writer.commit({
      ...key,
      progress: keepsPosition ? undefined : progress,
      since: request.fromStart ? undefined : request.since,
      traces,
      consumed,
    });
    context.storedSpans += added.length;
    if (context.settings.debug) logCommit(context, request, traces);
    request.onConsumed?.(consumed);
    [traces, consumed, spanCount, committedAt] = [[], [], 0, Date.now()];
    if (added.length > 0) await context.onSpans?.(added);
  }

  // Read for each source, because `cai watch` runs for days.
  const { prices } = readPricesFile(context.settings.paths.prices);
  if (!context.dryRun) await updateStoredCosts(context.store, prices);
  const readings = adapter.read({
    source,
    state: request.fromStart ? undefined : context.writer.loadState(key),
    hooks,
    now: request.now ?? Date.now(),
    mode,
    refresh: request.refresh,
    variables: context.settings.variables,
    diagnostics: context.diagnostics.for(adapter.id),
    storedUsage: (callKey) =>
      request.refresh ? undefined : readSpanUsage(context.store, spanId(adapter.id, "model", callKey)),
    storedTurns: (session) =>
      [...knownTurns(context.store, adapter.id, session), ...listExcludedForAdapter(context, session)]
        .filter((turn) => !request.restore?.has(turn.traceId))
        .sort((a, b) => a.startedAt - b.startedAt),
  });
  for (const reading of readings) {
    last = reading;
    for (const turn of reading.turns) {
      if (turn.startedAt < (request.since ?? 0)) {
        keepsPosition = true;
        continue;
      }
      const trace = await buildTraceSpans(context, request, turn, reading, traces).catch((error) => {
        if (error instanceof UserError) request.onBlocked?.(reading.listSessionHooks?.(turn.session) ?? []);
        throw error;
      });
      if (trace) traces.push(trace);
      if (trace) await applyUserPrices(trace.spans, prices);
      spanCount += trace?.spans.length ?? 0;
    }
    for (const { id } of reading.done ?? []) consumed.push(id);
    if (spanCount < SPANS_PER_COMMIT && Date.now() - committedAt < COMMIT_EVERY_MS) continue;
    // `dueAt: 0` makes the next flush continue this source if we are killed. An import resumes only when rerun.
    await commit({ state: reading.state, dueAt: mode === "live" ? 0 : undefined });
    await yieldToEventLoop();
    if (request.isStopped?.()) return undefined;
  }
  const pending = last?.pending;
  const state = last ? last.state : context.writer.loadState(key);
  await commit({ state, dueAt: pending?.until, stamp: pending ? undefined : request.stamp });
  return pending;
}

/** Builds a turn's spans under its privacy policy. Returns undefined if there is nothing to store. */
async function buildTraceSpans(
  context: IngestContext,
  { adapter, mode, eager, policies, onMissingFolder, refresh, restore }: SourceRequest,
  turn: Turn,
  reading: Reading,
  uncommitted: TraceSpans[],
): Promise<TraceSpans | undefined> {
  const agent = adapter.id;
  const id = traceId(agent, turn.key);
  if (restore && !restore.has(id)) return undefined;
  const found = policies.forNewTurn({ ...turn, traceId: id });
  const { policy } = found;
  if (policy.off || context.exclusions.excludes(id, turn.session)) {
    excludeTurn(context, agent, turn, policy.off);
    context.log.debug(`trace ${id} of session ${turn.session} is switched off or forgotten`);
    return undefined;
  }
  const earlier = uncommitted.flatMap(({ trace, spans }) => (trace.traceId === id ? spans : []));
  const before = withSpans(context.writer.storedTurn(id), earlier);
  const isContinued =
    !refresh && before?.end !== undefined && hasContinued(context.store, adapter, turn, id, before.end);
  const stored = isContinued ? undefined : before;
  const end = mode === "live" && stored?.end === undefined && turn.events.find(({ type }) => type === "turn_end");
  if (end && turn.cwd && (reading.done?.length || Date.now() - end.at < LIVE_WITHIN_MS)) {
    const facts = await readTurnGitFacts(turn, turn.cwd, end.at, adapter);
    if (facts) turn.git = { ...turn.git, ...facts };
  }
  spanBuilder ??= await import("../core/spans/build.ts");
  const { buildSpans, isRunning, buildTurnName } = spanBuilder;
  const known = loadSessionSecrets(context, turn.session, uncommitted);
  const label =
    context.sessionLabels.get(turn.session) ??
    // A refresh may correct the name of the very turn that gave the label.
    (refresh && findLabellingTurn(context.store, turn.session)?.trace.traceId === id
      ? undefined
      : sessionLabel(context.store, turn.session)) ??
    buildTurnName(turn, policy, known);
  context.sessionLabels.set(turn.session, label);
  // An agent writes a title from the first prompts, so it is not used if one of them was kept out or hidden.
  if (context.exclusions.hasExcludedTurns(turn.session) || (label && hasPlaceholder(label)))
    turn.sessionLabel = undefined;
  turn.untitled ??= turn.sessionLabel === undefined;
  turn.sessionLabel ??= label;
  const spans = buildSpans(turn, { agent, policy, eager, stored, known });
  const secretDigests = known.listAdded();
  // A fork's copy of a stored turn has no new spans, but the fork must know the turn's secrets too.
  if (spans.length === 0 && (stored ? secretDigests.length === 0 : !isRunning(turn))) return undefined;
  const trace = {
    traceId: id,
    root: spanId(agent, "turn", turn.key),
    agent,
    session: replaceInvalidCharacters(turn.session),
    project: policy.project,
    cwd: protectFolder(found.cwd, policy, createScrubber(policy, { known })),
    startedAt: turn.startedAt,
  };
  if (!policies.repositories.isFolder(found.cwd ?? "") && spans.some((span) => span.parent_id === null))
    onMissingFolder?.(found.cwd);
  const privacy = context.dryRun ? undefined : policies.toStored(found);
  const completes = isContinued ? (old: Span[]) => completeTurn(adapter, spans, old) : undefined;
  return { trace, spans, secretDigests, privacy, completes, restores: restore !== undefined };
}

/** The turn then stays out when a fork copies it or tracing is switched back on. */
function excludeTurn(context: IngestContext, agent: string, turn: Turn, isOff: boolean): void {
  const { exclusions, writer } = context;
  const id = traceId(agent, turn.key);
  const promptDigest = digestNewPrompt(context, agent, turn);
  const excluded = { traceId: id, session: turn.session, startedAt: turn.startedAt, promptDigest };
  const stored = isOff ? writer.storedTurn(id) : undefined;
  // The first steps of a turn that is switched off as it runs, as by entering a repository, must not leave either.
  const isPartlyStored = stored !== undefined && stored.starts.size > 0 && stored.end === undefined;
  if (isPartlyStored || exclusions.isForgotten(id, turn.session)) exclusions.excludeTrace(excluded);
  else exclusions.excludeSwitchedOff(excluded);
}

async function readTurnGitFacts(turn: Turn, cwd: string, endedAt: number, adapter: Adapter) {
  const commands = turn.events.flatMap((event) =>
    event.type === "tool_start" && event.action.kind === "shell" ? (event.action.command ?? []) : [],
  );
  const { readGitFacts } = await import("./git-facts.ts");
  return readGitFacts({ cwd, startedAt: turn.startedAt, endedAt }, adapter.setup.instructionFiles, commands);
}

function logCommit({ log }: IngestContext, { adapter, source }: Source, traces: TraceSpans[]): void {
  for (const { trace, spans } of traces) {
    const result = spans.length > 0 ? `stored ${spans.length} spans` : "still running";
    log.debug(`${adapter.id} ${source}: trace ${trace.traceId} of session ${trace.session}: ${result}`);
  }
}
