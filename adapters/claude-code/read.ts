import { basename, dirname } from "node:path";
import type { Turn, TurnHeader } from "../../src/core/events.ts";
import { parseJson } from "../../src/core/json.ts";
import { readLines } from "../../src/files/lines.ts";
import { isPositionValid, positionAt } from "../../src/files/position.ts";
import type { Pending, Reading, ReadRequest } from "../api.ts";
import { turnDeadline } from "../shared/turn-end.ts";
import { absorbHooks } from "./hooks.ts";
import { readEntries } from "./records/records.ts";
import { SideFiles } from "./records/session-folder.ts";
import { type LastTurn, restoreState, type State } from "./state.ts";
import { continuedWork, isNamedByParent, turnlessWork } from "./subagents/orphans.ts";
import { AgentFile, isAgentFile } from "./subagents/subagent-file.ts";
import { Session } from "./turns/context.ts";
import { endingOf, findEndEvidence, hookIdOf } from "./turns/ending.ts";
import { dequeuedAfter, type Segment, splitTurns } from "./turns/segments.ts";
import { closeSession, openSession } from "./turns/session-events.ts";
import { type Built, buildTurn, type Circumstances } from "./turns/turns.ts";

export function* read(request: ReadRequest): Generator<Reading> {
  const { source, hooks } = request;
  const state = restoreState(request);
  const files = new SideFiles(dirname(source), basename(source, ".jsonl"));
  if (state.position && !isPositionValid(source, state.position))
    Object.assign(state, { position: undefined, last: undefined, agents: {} });
  absorbHooks(state, hooks);

  const session = new Session(request, state);
  const { turns, waits } = isAgentFile(source)
    ? readLoneAgent(session, files)
    : yield* new Transcript(session, files).read();
  yield { turns, state, done: hooks, pending: earliest(waits) };
}

function readLoneAgent(session: Session, files: SideFiles) {
  const file = new AgentFile(session.request.source);
  return turnlessWork(session, files, isNamedByParent(file) ? [] : [file]);
}

/** One reading of a main transcript. */
class Transcript {
  private readonly state: State;
  private readonly path: string;
  /** Turns that wait for a subagent, with how they were built. The position stays before the first. */
  private readonly held: { segment: Segment; circumstances: Circumstances; claimed: string[] }[] = [];
  private previous?: LastTurn;

  constructor(
    private readonly session: Session,
    private readonly files: SideFiles,
  ) {
    this.state = session.state;
    this.path = session.request.source;
    this.previous = this.state.last;
  }

  /** Yields each turn that another follows, and returns the rest. */
  *read(): Generator<Reading, { turns: Turn[]; waits: Pending[] }> {
    const { session, state } = this;
    const entries = readEntries(this.path, state.position?.offset ?? 0, session.request.diagnostics);
    const segments = splitTurns(session.observe(entries), state.last?.dequeued);
    for (;;) {
      const { done, value: segment } = segments.next();
      if (done) return this.finish(segment);
      yield { turns: this.take(segment, true).turns, state };
    }
  }

  private finish(final: Segment): { turns: Turn[]; waits: Pending[] } {
    const { session, state, files } = this;
    const { now } = session.request;
    const deadline = final.marker || final.body.length === 0 ? undefined : this.findDeadline(final);
    const running = deadline !== undefined && now < deadline.until;
    // What the rest of the file told, such as a subagent's notification, may settle the turns that waited.
    const retried = this.held.splice(0).map(({ segment, circumstances, claimed }) => {
      for (const id of claimed) session.claimed.delete(id);
      return this.build(segment, circumstances);
    });
    const last = this.take(final, !running);
    const unsettled = new Set(this.held.flatMap(({ claimed }) => claimed));
    const found = [...retried, last, continuedWork(session, files, unsettled)];
    if (this.held.length === 0) found.push(turnlessWork(session, files, files.agents));
    const turns = found.flatMap((work) => work.turns);
    const waits = [...(running ? [deadline] : []), ...found.flatMap((work) => work.waits), ...this.awaitEnding(last)];
    if (state.closing && last.ended && !state.ending)
      turns.push(...closeSession(state, this.path, this.previous?.turn));
    return { turns, waits };
  }

  /** A hook can come before even its turn's prompt or answer has reached the disk. */
  private awaitEnding(last: Built): Pending[] {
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

  private take(segment: Segment, over: boolean): Built {
    const { session, files, state, previous } = this;
    const hook = endingOf(segment, state);
    const built = this.build(segment, { session, files, previous, over, hook });
    if (built.scope) this.previous = lastOf(segment, built.scope.turn, previous);
    if (built.ended && hook) state.ending = undefined;
    openSession(state, segment, built);
    return built;
  }

  private build(segment: Segment, circumstances: Circumstances): Built {
    const { session, state } = this;
    const before = new Set(session.claimed);
    const built = buildTurn(segment, circumstances);
    if (!built.ended || built.waits.length > 0) {
      this.held.push({ segment, circumstances, claimed: [...session.claimed].filter((id) => !before.has(id)) });
    } else if (this.held.length === 0) {
      built.scope?.settle();
      const end = segment.body.at(-1)?.line.end;
      if (end !== undefined) state.position = positionAt(this.path, end);
      if (built.scope) state.last = lastOf(segment, built.scope.turn, circumstances.previous);
    }
    return built;
  }
}

/** A segment with no prompt only adds to the turn before. */
function lastOf(segment: Segment, turn: TurnHeader, previous: LastTurn | undefined): LastTurn {
  const reply = segment.body.findLast((entry) => entry.kind === "reply");
  const same = segment.opener ? undefined : previous;
  return {
    turn,
    messageId: reply?.messageId ?? previous?.messageId,
    hookId: hookIdOf(segment) ?? same?.hookId,
    dequeued: dequeuedAfter(segment) + (reply ? 0 : (same?.dequeued ?? 0)),
  };
}

function endsMidLine(path: string, from: number | undefined): boolean {
  for (const { terminated, bytes } of readLines(path, from)) {
    if (!terminated && bytes?.toString().trim() && parseJson(bytes.toString()) === undefined) return true;
  }
  return false;
}

function earliest(waits: Pending[]): Pending | undefined {
  const soon = waits.filter((wait) => wait.soon);
  return (soon.length > 0 ? soon : waits).toSorted((a, b) => a.until - b.until)[0];
}
