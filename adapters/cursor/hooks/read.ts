import type { Turn } from "../../../src/core/events.ts";
import type { HookEvent, Pending, Reading, ReadRequest } from "../../api.ts";
import { fileHook } from "../assign/assign-event.ts";
import { advance, endSubagents, giveUp, HOLD_MS, patienceFor } from "../emit/close-runs.ts";
import { unsentSteps } from "../emit/subagents.ts";
import { runningTurn } from "../emit/turns.ts";
import { type Hook, parseHook } from "./records.ts";
import {
  type Context,
  conversationNamed,
  heldBy,
  loadLedger,
  type Run,
  runsOf,
  type Step,
  trimLedger,
} from "./state.ts";

/** Old events that were read this recently may be a replay that is still arriving. */
const REPLAY_PAUSE_MS = 60_000;
/** After this long, a second event about a finished action is not coming. */
const SETTLE_MS = 2000;
/** Tab completion and opening a folder belong to no conversation. */
const OUTSIDE_CONVERSATIONS = /Tab|^workspaceOpen$/;

/** Reads hook events. All conversations are one source, since a subagent's events do not say whose they are. */
export function readHooks(request: ReadRequest): Reading {
  const hooks = new Map(request.hooks.flatMap((event) => usable(event, request)).map((hook) => [hook.id, hook]));
  const ledger = loadLedger(request.state, hooks);
  const context: Context = { request, ledger, hooks, turns: [] };
  const filed = new Set(ledger.runs.flatMap(heldBy));
  for (const hook of hooks.values()) if (!filed.has(hook.id)) follow(context, hook);

  for (const run of ledger.runs.filter(({ sessionEnded, place }) => sessionEnded && !place)) advance(context, run);
  endSubagents(context, undefined, { caughtUp: true });
  for (let run = overdueRun(context); run; run = overdueRun(context)) giveUp(context, run);
  trimLedger(ledger);
  const held = new Set(ledger.runs.flatMap(heldBy));
  return {
    turns: [...context.turns, ...runningTurns(context)],
    state: ledger,
    done: request.hooks.filter(({ id }) => !held.has(id)),
    pending: pendingOf(context),
  };
}

function usable(event: HookEvent, { diagnostics }: ReadRequest): Hook[] {
  const hook = parseHook(event);
  if (!hook) diagnostics.unknown(`hook event ${/^[\w.-]{1,60}$/.exec(event.name ?? "")?.[0] ?? "with no name"}`);
  return hook && !OUTSIDE_CONVERSATIONS.test(hook.name) ? [hook] : [];
}

function follow(context: Context, hook: Hook): void {
  // A wait that ran out before this event is over, whether or not a flush was there to see it.
  for (const run of runsOf(context.ledger, hook.conversation ?? "")) {
    const patience = patienceFor(context, run);
    if (patience !== undefined && hook.at >= run.activeAt + patience) giveUp(context, run);
  }
  const run = fileHook(context, hook);
  if (run) advance(context, run);
  if (hook.name === "stop" || hook.name === "sessionEnd") trimLedger(context.ledger);
}

/** By the clock. The events' own times can be far from it, in a replay or an old buffer. */
function deadlineOf(context: Context, run: Run): number | undefined {
  const patience = patienceFor(context, run);
  if (patience === undefined) return undefined;
  const soonest = run.seenAt + Math.min(patience, REPLAY_PAUSE_MS);
  return Math.ceil(Math.min(Math.max(run.activeAt + patience, soonest), run.seenAt + patience));
}

function overdueRun(context: Context): Run | undefined {
  return context.ledger.runs.find(
    (run) => (deadlineOf(context, run) ?? Number.POSITIVE_INFINITY) <= context.request.now,
  );
}

function pendingOf(context: Context): Pending | undefined {
  const waits = context.ledger.runs.flatMap((run) => {
    const until = deadlineOf(context, run);
    return until === undefined ? [] : { until, soon: patienceFor(context, run) === HOLD_MS };
  });
  // `cai watch` reads again at `until`, and can then show the steps that have settled.
  const settling = context.ledger.runs
    .filter((run) => !run.place && unsentSteps(run).some((step) => step.parts.result && !isSettled(context, run, step)))
    .map((run) => ({ until: run.seenAt + SETTLE_MS, soon: false }));
  return [...waits, ...settling].sort((a, b) => Number(b.soon) - Number(a.soon) || a.until - b.until)[0];
}

/** A run with no prompt may yet prove to be a subagent's, so only those of known chats are shown early. */
function runningTurns(context: Context): Turn[] {
  // What cannot be used is noted once, when its turn closes.
  const quiet = { ...context, request: { ...context.request, diagnostics: { skipped() {}, unknown() {} } } };
  return context.ledger.runs
    .filter((run) => !run.place && !run.empty && conversationNamed(context.ledger, run.conversation).topLevel)
    .map((run) =>
      runningTurn(
        quiet,
        run,
        unsentSteps(run).filter((step) => isSettled(context, run, step)),
      ),
    );
}

/** Whether no event can still change the step. A read may yet turn out to be an edit's own. */
function isSettled({ request }: Context, run: Run, { kind, parts, lastAt }: Step): boolean {
  if (!parts.result) return false;
  const isWhole = kind === "other" || kind === "compaction" || !!parts.detail;
  return isWhole || run.lastAt - lastAt >= SETTLE_MS || request.now - run.seenAt >= SETTLE_MS;
}
