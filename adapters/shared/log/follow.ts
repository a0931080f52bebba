import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { NormalizedEvent, Turn } from "../../../src/core/events.ts";
import { positionAt } from "../../../src/files/position.ts";
import { statIfPresent } from "../../../src/files/text.ts";
import type { Pending, Reading, ReadRequest } from "../../api.ts";
import { type Activity, turnDeadline } from "../turn-end.ts";
import type { AgentRun } from "./agent-run.ts";
import { endsMidRecord, readEntries, readRecordAt } from "./entries.ts";
import type { Entry, LogDocument, LogFormat, Transcript } from "./format.ts";
import { applyHint, attachHook, findHintedTurn, hintDeadline, type ReceivedHint } from "./hook-hints.ts";
import { restoreState, type State } from "./state.ts";
import type { TurnDraft } from "./turn-draft.ts";

/** Reads a log from its saved position. A turn is ended by the log's own records, by a hook or by silence. */
export function followLog(request: ReadRequest, format: LogFormat): Iterable<Reading> {
  return new LogFollower(request, format).read();
}

class LogFollower {
  private readonly state: State;
  private readonly modifiedAt: number | undefined;
  private readonly log: Transcript;
  private readonly document: LogDocument | undefined;
  private hints: ReceivedHint[];
  private lastRecordAt = 0;
  private readTo: number;
  private pending: Pending | undefined;

  constructor(
    private readonly request: ReadRequest,
    private readonly format: LogFormat,
  ) {
    const { source: path, hooks } = request;
    this.modifiedAt = statIfPresent(path)?.mtimeMs;
    this.state = restoreState(request);
    this.readTo = this.state.position.offset;
    this.document = format.readDocument?.(path);
    if (this.document?.problem) request.diagnostics.skipped(this.document.problem, path);
    const memory = this.document ? {} : { ...this.state.memory };
    this.log = {
      path,
      header: this.document?.header ?? readRecordAt(path, 0),
      memory,
      drafts: [],
      hooks,
      diagnostics: this.diagnosticsForNewLines(),
      storedUsage: (key) => request.storedUsage?.(key),
    };
    this.hints = hooks.flatMap((hook) => {
      const hint = format.parseHook(hook, this.log);
      this.state.hooked = hint?.kind !== "end";
      return hint ? [attachHook(hint, hook)] : [];
    });
  }

  *read(): Generator<Reading> {
    const { path, drafts, diagnostics } = this.log;
    const parser = this.format.open(this.log);
    const entries: Iterable<Entry & { end?: number }> =
      this.document?.entries ?? readEntries(path, this.readTo, diagnostics);
    for (const entry of entries) {
      const before = drafts.length;
      parser.take(entry);
      this.readTo = entry.end ?? 0;
      this.lastRecordAt = Math.max(this.lastRecordAt, entry.at);
      if (drafts.length > Math.max(before, 1)) {
        const turns = this.releaseOlderTurns();
        if (turns.length > 0) yield { turns, state: this.stateToSave() };
      }
    }
    parser.finish?.();
    yield this.lastReading();
  }

  /** Returns the turns before the newest one and drops their drafts, except those that wait for a running subagent. */
  private releaseOlderTurns(): Turn[] {
    const { drafts } = this.log;
    const { mode } = this.request;
    const turns: Turn[] = [];
    for (const draft of drafts.slice(0, -1)) {
      const own = this.hints.filter((hint) => findHintedTurn(hint, drafts) === draft);
      for (const hint of own) applyHint(hint, draft, { mode, now: Number.POSITIVE_INFINITY });
      this.hints = this.hints.filter((hint) => !own.includes(hint) || hint.kind === "end");
      draft.run.close();
      const built = this.buildTurns(draft);
      if (built.waitsUntil !== undefined) continue;
      turns.push(...built.turns);
      drafts.splice(drafts.indexOf(draft), 1);
    }
    return turns;
  }

  /** Applies the hooks' hints and the deadlines to the turns that are left when the log has been read to its end. */
  private lastReading(): Reading {
    const { drafts, path } = this.log;
    const { now, mode, hooks, diagnostics } = this.request;
    for (const { header, run } of drafts) {
      if (run !== drafts.at(-1)?.run || this.state.ended[header.key]?.changes === run.changes) run.close();
    }
    const progress = { now, mode, lastRecordAt: this.format.lags ? this.lastRecordAt : undefined };
    const waitingHints = new Map<ReceivedHint, number>();
    for (const hint of this.hints) {
      const until = applyHint(hint, findHintedTurn(hint, drafts), progress);
      if (until !== undefined) waitingHints.set(hint, until);
      else if (hint.kind === "stop" && this.modifiedAt === undefined) diagnostics.skipped("the log is missing", path);
    }
    this.hints = this.hints.filter((hint) => !waitingHints.has(hint));
    const turns = drafts.flatMap((draft) => {
      const built = this.buildTurns(draft);
      const fellSilent = !draft.run.ending && waitingHints.size === 0 && this.closeIfSilent(draft.run);
      const { turns, waitsUntil } = fellSilent ? this.buildTurns(draft) : built;
      if (waitsUntil !== undefined) this.waitUntil(waitsUntil);
      return turns;
    });
    // A subagent's last record is written after its stop hook. There may be no later hook, so the flush polls for it.
    for (const hint of this.hints.filter(({ kind }) => kind === "expect")) {
      const until = hintDeadline(hint, this.request);
      if (this.pending && now < until) waitingHints.set(hint, until);
    }
    while (drafts.length > 1 && drafts[0] && this.state.ended[drafts[0].header.key]?.settled) drafts.shift();
    const done = hooks.filter((hook) => ![...waitingHints.keys()].some((hint) => hint.hook === hook));
    const pending = waitingHints.size > 0 ? { until: Math.max(...waitingHints.values()), soon: true } : this.pending;
    return { turns, state: this.stateToSave(), done, pending };
  }

  /** Ends a turn whose log has been quiet for long enough. Returns whether it did. */
  private closeIfSilent(run: AgentRun): boolean {
    const { request } = this;
    // Bytes that are not yet a whole record show that the agent is still writing.
    const isBeingWritten = () => !this.document && endsMidRecord(this.log.path, this.readTo);
    const answered = run.answer !== undefined && !run.awaitsRecord && !isBeingWritten();
    const { until, soon } = answered
      ? turnDeadline({ kind: "answer", activity: this.activity }, request)
      : { until: this.silenceDeadline(run) };
    if (request.now >= until) run.close();
    else this.waitUntil(until, soon);
    return run.ending !== undefined;
  }

  /** A turn stays open while its own log, or that of any running subagent, is being written. */
  private silenceDeadline(run: AgentRun): number {
    const activities = [this.activity, ...run.subagentLogs.map((log) => ({ ...log, hooked: this.state.hooked }))];
    return Math.max(...activities.map((activity) => turnDeadline({ kind: "none", activity }, this.request).until));
  }

  private get activity(): Activity {
    return { modifiedAt: this.modifiedAt, lastRecordAt: this.lastRecordAt, hooked: this.state.hooked };
  }

  /**
   * Builds the turn and its late work, leaving out a turn that an earlier reading returned as final.
   * `waitsUntil` is set while a background subagent of an ended turn is still running.
   */
  private buildTurns(draft: TurnDraft): { turns: Turn[]; waitsUntil?: number } {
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
    const running = findRunningSubagents(events);
    const sessionEnded = this.hints.some(({ kind, at }) => kind === "end" && at >= header.startedAt);
    const until = running.size > 0 && !sessionEnded ? this.silenceDeadline(run) : 0;
    const isFinal = this.request.now >= until;
    this.state.ended[header.key] = { changes: run.changes, settled: isFinal };
    if (!isFinal) return { turns, waitsUntil: until };
    for (const [key, at] of running) events.push({ type: "subagent_end", key, at, outcome: "unfinished" });
    return { turns };
  }

  private waitUntil(until: number, soon = false): void {
    if (!this.pending || until < this.pending.until) this.pending = { until, soon };
  }

  private stateToSave(): State {
    const { path, drafts } = this.log;
    const { position, memory, through, ended } = this.state;
    const bookmark = drafts[0]?.bookmark ?? { offset: position.offset, memory };
    const stillOpen = Object.entries(ended).filter(([key]) => drafts.some(({ header }) => header.key === key));
    this.state.ended = Object.fromEntries(stillOpen);
    return {
      ...this.state,
      position: positionAt(path, bookmark.offset),
      memory: bookmark.memory,
      through: Math.max(through, this.readTo),
      ended: Object.fromEntries(stillOpen),
    };
  }

  /** An unfinished turn's lines are read again at each flush, but are reported only the first time. */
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
function findRunningSubagents(events: NormalizedEvent[]): Map<string, number> {
  const running = new Map<string, number>();
  for (const event of events) {
    if (event.type === "subagent_start" && event.background) running.set(event.key, event.at);
    if (event.type === "subagent_end") running.delete(event.key);
  }
  return running;
}
