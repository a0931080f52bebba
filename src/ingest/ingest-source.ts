import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import type { Adapter, HookEvent, Pending, Reading } from "../../adapters/api.ts";
import type { Turn } from "../core/events.ts";
import { spanId, traceId } from "../core/ids.ts";
import { replaceInvalidCharacters } from "../core/privacy/scrub.ts";
import { withSpans } from "../core/spans/timing.ts";
import type { SourceProgress } from "../store/sources.ts";
import { knownTurns, sessionLabel } from "../store/spans.ts";
import type { IngestContext } from "./context.ts";
import type { TraceSpans } from "./span-writer.ts";
import type { PolicyFinder } from "./turn-policy.ts";

/** Enough to make a commit's cost small, and little enough to keep memory low. */
const SPANS_PER_COMMIT = 400;
const COMMIT_EVERY_MS = 250;
/** A turn that ended longer ago was not captured live, so the repository may have moved on since. */
const LIVE_WITHIN_MS = 10 * 60_000;

/** It brings the price list, which a flush with nothing new need not load. */
let builder: typeof import("../core/spans/build.ts") | undefined;

export interface Source {
  adapter: Adapter;
  source: string;
}

export interface SourceRequest extends Source {
  hooks: HookEvent[];
  mode: "live" | "history";
  findPolicy: PolicyFinder;
  /** Also store the finished steps of running turns. */
  eager?: boolean;
  /** Leave out the turns that began earlier. The read position then stays, so that a later import finds them. */
  since?: number;
  /** Read from the start, and leave the saved position alone. */
  fromStart?: boolean;
  /** Saved once the source has been read to its end. */
  stamp?: string;
  isStopped?(): boolean;
  /** Hears of hook events whose results are committed. */
  onConsumed?(ids: string[]): void;
}

/** Reads what is new in one source into the writer. Returns what is left unfinished. */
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
      traces,
      consumed,
    });
    context.storedSpans += added.length;
    if (context.settings.debug) logCommit(context, request, traces);
    request.onConsumed?.(consumed);
    [traces, consumed, spanCount, committedAt] = [[], [], 0, Date.now()];
    if (added.length > 0) await context.onSpans?.(added);
  }

  const readings = adapter.read({
    source,
    state: request.fromStart ? undefined : context.writer.loadState(key),
    hooks,
    now: Date.now(),
    mode,
    variables: context.settings.variables,
    diagnostics: context.diagnostics.for(adapter.id),
    storedTurns: (session) =>
      [...knownTurns(context.store, adapter.id, session), ...context.exclusions.listExcludedTurns(session)].sort(
        (a, b) => a.startedAt - b.startedAt,
      ),
  });
  for (const reading of readings) {
    last = reading;
    for (const turn of reading.turns) {
      if (turn.startedAt < (request.since ?? 0)) {
        keepsPosition = true;
        continue;
      }
      const trace = await spansOfTurn(context, request, turn, reading, traces);
      if (trace) traces.push(trace);
      spanCount += trace?.spans.length ?? 0;
    }
    for (const { id } of reading.done ?? []) consumed.push(id);
    if (spanCount < SPANS_PER_COMMIT && Date.now() - committedAt < COMMIT_EVERY_MS) continue;
    // A flush that dies here leaves the source due, so the next one takes it up. An import resumes only when asked.
    await commit({ state: reading.state, dueAt: mode === "live" ? 0 : undefined });
    await yieldToEventLoop();
    if (request.isStopped?.()) return undefined;
  }
  const pending = last?.pending;
  const state = last ? last.state : context.writer.loadState(key);
  await commit({ state, dueAt: pending?.until, stamp: pending ? undefined : request.stamp });
  return pending;
}

async function spansOfTurn(
  context: IngestContext,
  { adapter, mode, eager, findPolicy }: SourceRequest,
  turn: Turn,
  reading: Reading,
  uncommitted: TraceSpans[],
): Promise<TraceSpans | undefined> {
  const agent = adapter.id;
  const id = traceId(agent, turn.key);
  const policy = findPolicy(turn);
  // Noted by trace id as well, so that neither a fork's copy nor a lifted switch brings the turn back.
  if (policy.off || context.exclusions.excludes(id, turn.session)) {
    context.exclusions.excludeTrace({ traceId: id, session: turn.session, startedAt: turn.startedAt });
    context.log.debug(`trace ${id} of session ${turn.session} is switched off or forgotten`);
    return undefined;
  }
  const earlier = uncommitted.flatMap(({ trace, spans }) => (trace.traceId === id ? spans : []));
  const stored = withSpans(context.writer.storedTurn(id), earlier);
  const end = mode === "live" && stored?.end === undefined && turn.events.find(({ type }) => type === "turn_end");
  if (end && turn.cwd && (reading.done?.length || Date.now() - end.at < LIVE_WITHIN_MS)) {
    const facts = await gitFactsOf(turn, turn.cwd, end.at, adapter);
    if (facts) turn.git = { ...turn.git, ...facts };
  }
  builder ??= await import("../core/spans/build.ts");
  const { buildSpans, isRunning, buildTurnName } = builder;
  const label =
    context.sessionLabels.get(turn.session) ?? sessionLabel(context.store, turn.session) ?? buildTurnName(turn, policy);
  context.sessionLabels.set(turn.session, label);
  turn.sessionLabel ??= label;
  const spans = buildSpans(turn, { agent, policy, eager, stored });
  if (spans.length === 0 && (stored || !isRunning(turn))) return undefined;
  const trace = {
    traceId: id,
    root: spanId(agent, "turn", turn.key),
    agent,
    session: replaceInvalidCharacters(turn.session),
    project: policy.project,
    cwd: turn.cwd && replaceInvalidCharacters(turn.cwd),
    startedAt: turn.startedAt,
  };
  return { trace, spans };
}

async function gitFactsOf(turn: Turn, cwd: string, endedAt: number, adapter: Adapter) {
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
