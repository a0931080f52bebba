import { basename, dirname } from "node:path";
import type { Turn, TurnHeader } from "../../src/core/events.ts";
import { parseJson } from "../../src/core/json.ts";
import { readLines } from "../../src/files/lines.ts";
import { isPositionValid, positionAt } from "../../src/files/position.ts";
import type { Pending, Reading, ReadRequest } from "../api.ts";
import { turnDeadline } from "../shared/turn-end.ts";
import { recordHooks } from "./hooks.ts";
import { withoutReplays } from "./records/line-order.ts";
import { readEntries, readEntriesBefore } from "./records/records.ts";
import { SessionFolder } from "./records/session-folder.ts";
import { readTitle } from "./records/titles.ts";
import { type LastTurn, restoreState, type State, toSavedState } from "./state.ts";
import { isNamedByParent, readContinuedSubagents, readOrphanSubagents } from "./subagents/orphans.ts";
import { isSubagentFile, SubagentFile } from "./subagents/subagent-file.ts";
import { SessionContext } from "./turns/context.ts";
import { findEndEvidence, findEndHook, findHookPromptId } from "./turns/ending.ts";
import { countDequeuedAtEnd, type Segment, splitTurns } from "./turns/segments.ts";
import { addSessionStart, takeSessionEnd } from "./turns/session-events.ts";
import { type BuildInput, type BuiltTurn, buildTurn } from "./turns/turns.ts";

/** Reads what is new in a session's transcript and its subagents' files. README.md describes the steps. */
export function* read(request: ReadRequest): Generator<Reading> {
  const { source, hooks } = request;
  const state = restoreState(request);
  const folder = new SessionFolder(dirname(source), basename(source, ".jsonl"));
  if (state.position && !isPositionValid(source, state.position))
    Object.assign(state, { position: undefined, last: undefined, titles: undefined, agents: {} });
  recordHooks(state, hooks);

  const session = new SessionContext(request, state);
  const { turns, waits } = isSubagentFile(source)
    ? readLoneSubagent(session, folder)
    : yield* new TranscriptReader(session, folder).read();
  yield { turns, state: toSavedState(state), done: hooks, pending: pickNextWait(waits) };
}

/** Releases 2.0 keep subagents' files beside the sessions', so an import meets each as a source of its own. */
function readLoneSubagent(session: SessionContext, folder: SessionFolder) {
  const file = new SubagentFile(session.request.source);
  return readOrphanSubagents(session, folder, isNamedByParent(file) ? [] : [file]);
}

/** Reads a main transcript once, from its saved position to its end. */
class TranscriptReader {
  private readonly state: State;
  private readonly path: string;
  /**
   * Turns that are still running or wait for a subagent, with what is needed to build them again. The saved position
   * stays before the first.
   */
  private readonly waitingTurns: { segment: Segment; input: BuildInput; assigned: string[] }[] = [];
  private readonly title: ReturnType<typeof readTitle>;
  private previous?: LastTurn;

  constructor(
    private readonly session: SessionContext,
    private readonly folder: SessionFolder,
  ) {
    this.state = session.state;
    this.path = session.request.source;
    this.previous = this.state.last;
    this.title = readTitle(this.path, this.state);
  }

  /** Yields each turn as soon as the next one begins, and returns what is left at the end of the file. */
  *read(): Generator<Reading, { turns: Turn[]; waits: Pending[] }> {
    const { session, state } = this;
    const offset = state.position?.offset ?? 0;
    const earlier = state.last && {
      lastTurnAt: state.last.turn.startedAt,
      read: () => readEntriesBefore(this.path, offset),
    };
    const entries = withoutReplays(readEntries(this.path, offset, session.request.diagnostics), earlier);
    const segments = splitTurns(session.observe(entries), state.last);
    for (;;) {
      const { done, value: segment } = segments.next();
      if (done) return this.finish(segment);
      yield { turns: this.buildNext(segment, true).turns, state: toSavedState(state) };
    }
  }

  private finish(final: Segment): { turns: Turn[]; waits: Pending[] } {
    const { session, state, folder } = this;
    const { now } = session.request;
    const deadline = final.endMarker || final.body.length === 0 ? undefined : this.findDeadline(final);
    const running = deadline !== undefined && now < deadline.until;
    // The waiting turns are built again, because later lines, such as a subagent's notification, may complete them.
    const rebuilt = this.waitingTurns.splice(0).map(({ segment, input, assigned }) => {
      for (const id of assigned) session.assigned.delete(id);
      return this.build(segment, input);
    });
    const last = this.buildNext(final, !running, deadline !== undefined && !state.closing);
    const stillWaiting = new Set(this.waitingTurns.flatMap(({ assigned }) => assigned));
    const found = [...rebuilt, last, readContinuedSubagents(session, folder, stillWaiting)];
    if (this.waitingTurns.length === 0) found.push(readOrphanSubagents(session, folder, folder.agents));
    const turns = found.flatMap((work) => work.turns);
    const waits = [
      ...(running ? [deadline] : []),
      ...found.flatMap((work) => work.waits),
      ...this.waitForHookedTurn(last),
    ];
    if (state.closing && last.ended && !state.ending)
      turns.push(...takeSessionEnd(state, this.path, this.previous?.turn));
    return { turns, waits };
  }

  /** An end hook can arrive before its turn's prompt or answer is on disk. The flush then polls for those lines. */
  private waitForHookedTurn(last: BuiltTurn): Pending[] {
    const { session, state, previous } = this;
    const { ending } = state;
    if (!ending) return [];
    const deadline = turnDeadline({ kind: "lagging_transcript", at: ending.at }, session.request);
    const isStored = last.ended && ending.promptId !== undefined && ending.promptId === previous?.hookId;
    if (session.request.now < deadline.until && !isStored) return [deadline];
    if (last.ended) state.ending = undefined;
    return [];
  }

  private findDeadline(segment: Segment): Pending {
    const { session, state, path } = this;
    const activity = session.readActivity(path, session.latestAt);
    const endsWithWholeLine = !endsMidLine(path, (segment.trailing.at(-1) ?? segment.body.at(-1))?.line.end);
    const evidence = findEndEvidence(segment, state, { activity, endsWithWholeLine });
    return turnDeadline({ ...evidence, activity }, session.request);
  }

  private buildNext(segment: Segment, over: boolean, lacksEnd = false): BuiltTurn {
    const { session, folder, state, previous } = this;
    const hook = findEndHook(segment, state);
    const built = this.build(segment, { session, folder, previous, over, hook, mayResume: lacksEnd && !hook });
    if (built.context) this.previous = toLastTurn(segment, built.context.turn, previous);
    if (built.ended && hook) state.ending = undefined;
    addSessionStart(state, segment, built);
    return built;
  }

  /** Builds a turn. If it is final, and so is every turn before it, the saved position moves past it. */
  private build(segment: Segment, input: BuildInput): BuiltTurn {
    const { session, state } = this;
    const before = new Set(session.assigned);
    const built = buildTurn(segment, input);
    for (const turn of built.turns)
      if ((this.title?.session ?? turn.session) === turn.session) turn.sessionLabel = this.title?.text;
    if (!built.ended || built.waits.length > 0) {
      this.waitingTurns.push({ segment, input, assigned: [...session.assigned].filter((id) => !before.has(id)) });
    } else if (this.waitingTurns.length === 0 && !input.mayResume) {
      built.context?.saveProgress();
      const end = segment.body.at(-1)?.line.end;
      if (end !== undefined) state.position = positionAt(this.path, end);
      if (built.context) state.last = toLastTurn(segment, built.context.turn, input.previous);
    }
    return built;
  }
}

/** What the next reading must know of this turn. A segment with no prompt only continues the previous turn. */
function toLastTurn(segment: Segment, turn: TurnHeader, previous: LastTurn | undefined): LastTurn {
  const response = segment.body.findLast((entry) => entry.kind === "response");
  const same = segment.firstPrompt ? undefined : previous;
  return {
    turn,
    messageId: response?.messageId ?? previous?.messageId,
    hookId: findHookPromptId(segment) ?? same?.hookId,
    dequeued: countDequeuedAtEnd(segment) + (response ? 0 : (same?.dequeued ?? 0)),
  };
}

function endsMidLine(path: string, from: number | undefined): boolean {
  for (const { terminated, bytes } of readLines(path, from)) {
    if (!terminated && bytes?.toString().trim() && parseJson(bytes.toString()) === undefined) return true;
  }
  return false;
}

/** The earliest wait that the flush must poll for, or else the earliest of all. */
function pickNextWait(waits: Pending[]): Pending | undefined {
  const soon = waits.filter((wait) => wait.soon);
  return (soon.length > 0 ? soon : waits).toSorted((a, b) => a.until - b.until)[0];
}
