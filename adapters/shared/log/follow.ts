import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { NormalizedEvent, Turn } from "../../../src/core/events.ts";
import { positionAt } from "../../../src/files/position.ts";
import { statIfPresent } from "../../../src/files/text.ts";
import type { Pending, Reading, ReadRequest } from "../../api.ts";
import { silenceEnds } from "../turn-end.ts";
import { readRecordAt } from "./begin-turn.ts";
import { endsMidRecord, readEntries } from "./entries.ts";
import type { LogFormat, Transcript } from "./format.ts";
import { applySignal, type Heard, hear, targetOf } from "./hook-hints.ts";
import { restoreState, type State } from "./state.ts";
import type { AgentRun, TurnDraft } from "./turn-draft.ts";

/** How long after an answer a log with no end marker must stay quiet for the turn to count as over. */
const QUIET_MS = 1000;
/** With hooks, the stop hook decides, and quiet only stands in for one that was lost. */
const HOOKED_QUIET_MS = 60_000;

/** Reads a log from its saved position, and ends its turns by its own records, by hooks or by silence. */
export function followLog(request: ReadRequest, format: LogFormat): Iterable<Reading> {
  return new Follower(request, format).read();
}

class Follower {
  private readonly state: State;
  private readonly modifiedAt: number | undefined;
  private readonly log: Transcript;
  private signals: Heard[];
  private lastRecordAt = 0;
  private readTo: number;
  private pending: Pending | undefined;

  constructor(
    private readonly request: ReadRequest,
    private readonly format: LogFormat,
  ) {
    const { source: path, hooks } = request;
    this.modifiedAt = statIfPresent(path)?.mtimeMs;
    this.state = restoreState(path, request.state);
    this.readTo = this.state.position.offset;
    const memory = { ...this.state.memory };
    this.log = {
      path,
      header: readRecordAt(path, 0),
      memory,
      drafts: [],
      hooks,
      diagnostics: this.diagnosticsForNewLines(),
    };
    this.signals = hooks.flatMap((hook) => {
      const signal = format.signal(hook, this.log);
      this.state.hooked = signal?.kind !== "end";
      return signal ? [hear(hook, signal)] : [];
    });
  }

  *read(): Generator<Reading> {
    const { path, drafts, diagnostics } = this.log;
    const parser = this.format.open(this.log);
    for (const entry of readEntries(path, this.readTo, diagnostics)) {
      const before = drafts.length;
      parser.take(entry);
      this.readTo = entry.end;
      this.lastRecordAt = Math.max(this.lastRecordAt, entry.at);
      if (drafts.length > Math.max(before, 1)) {
        const turns = this.releaseOlderTurns();
        if (turns.length > 0) yield { turns, state: this.save() };
      }
    }
    parser.finish?.();
    yield this.lastReading();
  }

  /** Gives and forgets the turns that a newer one has left behind, but for those with a subagent still at work. */
  private releaseOlderTurns(): Turn[] {
    const { drafts } = this.log;
    const turns: Turn[] = [];
    for (const draft of drafts.slice(0, -1)) {
      const own = this.signals.filter((signal) => targetOf(signal, drafts) === draft);
      for (const signal of own) applySignal(signal, draft, { now: Number.POSITIVE_INFINITY });
      this.signals = this.signals.filter((signal) => !own.includes(signal) || signal.kind === "end");
      draft.run.close();
      const given = this.give(draft);
      if (given.waitsUntil !== undefined) continue;
      turns.push(...given.turns);
      drafts.splice(drafts.indexOf(draft), 1);
    }
    return turns;
  }

  private lastReading(): Reading {
    const { drafts, path } = this.log;
    const { now, hooks, diagnostics } = this.request;
    for (const { header, run } of drafts) {
      if (run !== drafts.at(-1)?.run || this.state.ended[header.key]?.changes === run.changes) run.close();
    }
    const progress = { now, reached: this.format.lags ? this.lastRecordAt : undefined };
    const kept = new Map<Heard, number>();
    for (const signal of this.signals) {
      const until = applySignal(signal, targetOf(signal, drafts), progress);
      if (until !== undefined) kept.set(signal, until);
      else if (signal.kind === "stop" && this.modifiedAt === undefined) diagnostics.skipped("the log is missing", path);
    }
    this.signals = this.signals.filter((signal) => !kept.has(signal));
    const turns = drafts.flatMap((draft) => {
      const given = this.give(draft);
      const fellSilent = !draft.run.ending && kept.size === 0 && this.closeIfSilent(draft.run);
      const { turns, waitsUntil } = fellSilent ? this.give(draft) : given;
      if (waitsUntil !== undefined) this.waitUntil(waitsUntil);
      return turns;
    });
    // A subagent's last record is written after its stop hook, and no later hook need follow.
    for (const signal of this.signals.filter(({ kind }) => kind === "expect")) {
      const until = signal.hook.at + (signal.waitMs ?? 0);
      if (this.pending && now < until && !signal.hook.blocking) kept.set(signal, until);
    }
    while (drafts.length > 1 && drafts[0] && this.state.ended[drafts[0].header.key]?.settled) drafts.shift();
    const done = hooks.filter((hook) => ![...kept.keys()].some((signal) => signal.hook === hook));
    const pending = kept.size > 0 ? { until: Math.max(...kept.values()), soon: true } : this.pending;
    return { turns, state: this.save(), done, pending };
  }

  private closeIfSilent(run: AgentRun): boolean {
    const { modifiedAt = 0, lastRecordAt, request, state } = this;
    const quietSince = request.mode === "history" && !state.hooked ? Math.min(lastRecordAt, modifiedAt) : modifiedAt;
    // Bytes that are not yet a whole record show that the agent is still writing.
    const seemsOver = run.answer !== undefined && !run.awaitsRecord && !endsMidRecord(this.log.path, this.readTo);
    const until = seemsOver ? quietSince + (state.hooked ? HOOKED_QUIET_MS : QUIET_MS) : this.silenceEndsFor(run);
    if (request.now >= until) run.close();
    else this.waitUntil(until, seemsOver && !state.hooked && until <= request.now + QUIET_MS);
    return run.ending !== undefined;
  }

  private silenceEndsFor(run: AgentRun): number {
    const logs = [{ modifiedAt: this.modifiedAt, lastRecordAt: this.lastRecordAt }, ...run.subagentLogs];
    return Math.max(...logs.map((log) => silenceEnds(this.request, { ...log, hooked: this.state.hooked })));
  }

  /** The turn and its late work, less what an earlier reading settled. It waits while a subagent is at work. */
  private give(draft: TurnDraft): { turns: Turn[]; waitsUntil?: number } {
    const { header, opening, run, sessionStart } = draft;
    const late = run.ending && draft.late.length > 0 ? [{ ...header, events: draft.late }] : [];
    const before = this.state.ended[header.key];
    if (before?.settled && before.changes === run.changes) return { turns: late };
    const start: NormalizedEvent = { type: "turn_start", at: header.startedAt, ...opening };
    const events = [start, ...(sessionStart ? [sessionStart] : []), ...run.toEvents()];
    const turns = [{ ...header, events }, ...late];
    delete this.state.ended[header.key];
    if (!run.ending) return { turns };
    events.push({ type: "turn_end", ...run.ending, answer: run.result });
    const atWork = subagentsAtWork(events);
    const sessionEnded = this.signals.some(({ kind, at }) => kind === "end" && at >= header.startedAt);
    const until = atWork.size > 0 && !sessionEnded ? this.silenceEndsFor(run) : 0;
    const settled = this.request.now >= until;
    this.state.ended[header.key] = { changes: run.changes, settled };
    if (!settled) return { turns, waitsUntil: until };
    for (const [key, at] of atWork) events.push({ type: "subagent_end", key, at, outcome: "unfinished" });
    return { turns };
  }

  private waitUntil(until: number, soon = false): void {
    if (!this.pending || until < this.pending.until) this.pending = { until, soon };
  }

  private save(): State {
    const { path, drafts } = this.log;
    const { position, memory, through, ended } = this.state;
    const bookmark = drafts[0]?.bookmark ?? { offset: position.offset, memory };
    const held = Object.entries(ended).filter(([key]) => drafts.some(({ header }) => header.key === key));
    this.state.ended = Object.fromEntries(held);
    return {
      ...this.state,
      position: positionAt(path, bookmark.offset),
      memory: bookmark.memory,
      through: Math.max(through, this.readTo),
      ended: Object.fromEntries(held),
    };
  }

  private diagnosticsForNewLines(): Diagnostics {
    const { diagnostics } = this.request;
    const isNew = () => this.readTo >= this.state.through;
    return {
      skipped: (reason, where) => isNew() && diagnostics.skipped(reason, where),
      unknown: (what) => isNew() && diagnostics.unknown(what),
    };
  }
}

/** The background subagents that have not ended, with the time at which each began. */
function subagentsAtWork(events: NormalizedEvent[]): Map<string, number> {
  const atWork = new Map<string, number>();
  for (const event of events) {
    if (event.type === "subagent_start" && event.background) atWork.set(event.key, event.at);
    if (event.type === "subagent_end") atWork.delete(event.key);
  }
  return atWork;
}
