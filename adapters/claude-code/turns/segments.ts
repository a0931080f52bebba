import type { Content } from "../../../src/core/events.ts";
import { type Entry, isActivity, isAnswer, type Prompt } from "../records/entries.ts";
import type { LastTurn } from "../state.ts";
import { inOriginalOrder } from "./forks.ts";

/** The entries of one turn. Without `firstPrompt`, they are those before the first prompt that this reading found. */
export interface Segment {
  firstPrompt?: Entry<Prompt>;
  /** Up to the turn's last activity or end marker. */
  body: Entry[];
  /** What came after that, such as a `/compact` between two turns. */
  trailing: Entry[];
  /** The entry, if any, that marks the end of the turn in the transcript. */
  endMarker?: Entry;
  /** The last entry of the conversation with the model. */
  lastActivity?: Entry;
  /** The id that this turn's hooks carry. */
  turnId?: string;
  /** A later turn has begun. */
  superseded: boolean;
}

/** The longest gap between prompts that left the queue together. Only their hooks run in between. */
const BATCH_MS = 60_000;

/** The longest gap between records that one action wrote, such as a timer's notice and its prompt. */
const SAME_ACTION_MS = 5000;
/** Where no end marker is written, an answer that nothing follows for this long has ended its turn. */
const IDLE_MS = 60_000;

/**
 * Splits a main transcript's entries into turns. Yields each turn when the next begins, and returns the last, even if
 * empty. `previous` is the turn that ends where the entries begin.
 */
export function* splitTurns(entries: Iterable<Entry>, previous?: LastTurn): Generator<Segment, Segment> {
  // How many prompts have left the queue but are not yet written.
  let dequeued = previous?.dequeued ?? 0;
  let current = newSegment(undefined, []);
  // How many more prompts left the queue together with the turn's first. One model call answers them all.
  let batchedPrompts = 0;
  // A command, shell line or notification, which starts a turn only if the model responds to it.
  let candidate: Entry<Prompt> | undefined;
  // What starts the turn if the model, while idle, responds to text that Claude Code injected.
  let wakeUp: Entry<Prompt> | undefined;

  function* startTurn(firstPrompt: Entry<Prompt>): Generator<Segment> {
    const from = current.trailing.findIndex(({ line }) => line === firstPrompt.line);
    const carried = from === -1 ? [] : current.trailing.splice(from).slice(1);
    current.superseded = true;
    yield current;
    current = newSegment(firstPrompt, carried);
    candidate = wakeUp = undefined;
    [batchedPrompts, dequeued] = [dequeued - 1, 0];
  }

  for (const entry of inOriginalOrder(entries)) {
    if (isDequeue(entry)) dequeued++;
    else if (entry.kind === "response" || entry.kind === "local_output") dequeued = 0;

    if (entry.line.sidechain) {
      addToBody(current, entry);
    } else if (entry.kind === "prompt") {
      if (entry.isCommandOutput && candidate?.form === "command") entry.content = candidate.content;
      if (followsTimer(entry, current)) entry.scheduled = true;
      if (batchedPrompts > 0 && isSentWithFirstPrompt(entry, current)) {
        batchedPrompts--;
        addToBody(current, entry);
        current.turnId = entry.turnId ?? current.turnId;
      } else if (opensTurn(entry, current)) {
        yield* startTurn(entry);
      } else {
        current.trailing.push(entry);
        // Several notifications can get one response. The first of them starts the turn.
        if (entry.form !== "typed" && !(candidate?.form === "notification" && entry.form === "notification"))
          candidate = entry;
      }
    } else {
      const answered = entry.kind === "response" || (entry.kind === "synthetic" && entry.failed);
      const shellTurn = entry.kind === "shell_output" ? entry.turnId : undefined;
      if (entry.kind === "injected" && !candidate && isIdle(current, entry, previous))
        wakeUp = findWakeUp(entry, current, wakeUp);
      if (answered) candidate ??= wakeUp;
      if (isActivity(entry)) wakeUp = undefined;
      if (candidate && (shellTurn || (answered && !joinsTurn(candidate, current)))) yield* startTurn(candidate);
      if (answered || entry.kind === "local_output") candidate = undefined;
      current.turnId ??= shellTurn;
      addEntry(current, entry);
    }
  }
  return current;
}

/** How many prompts left the queue at the very end of this turn, for the next one. */
export function countDequeuedAtEnd({ body }: Segment): number {
  return body.slice(body.findLastIndex(({ kind }) => kind === "response") + 1).filter(isDequeue).length;
}

/** Whether the model had finished its work when this entry was written. */
function isIdle(segment: Segment, entry: Entry, previous: LastTurn | undefined): boolean {
  const { endMarker, lastActivity } = segment;
  if (followsTimer(entry, segment) && lastActivity?.kind !== "tool_results") return true;
  if (endMarker) return endMarker.kind === "turn_duration" || endMarker.kind === "stop_summary";
  if (!lastActivity) return previous !== undefined;
  return isAnswer(lastActivity) && entry.line.at - lastActivity.line.at > IDLE_MS;
}

/** The built-in command that injected this text, as `/goal` does, or else the first such text as a prompt. */
function findWakeUp(
  { line, content }: Entry<{ kind: "injected"; content: Content }>,
  { trailing }: Segment,
  earlier: Entry<Prompt> | undefined,
): Entry<Prompt> {
  const last = trailing.findLast((entry) => entry.kind === "prompt");
  const cause = [last, earlier].find((prompt) => prompt && line.at - prompt.line.at < SAME_ACTION_MS);
  return cause ?? { kind: "prompt", form: "notification", content, line };
}

function followsTimer({ line }: Entry, { trailing }: Segment): boolean {
  const last = trailing.findLast(({ kind }) => kind === "timer" || kind === "prompt");
  return last?.kind === "timer" && line.at - last.line.at < SAME_ACTION_MS;
}

function isDequeue(entry: Entry): boolean {
  return entry.kind === "queue" && entry.operation === "dequeue";
}

function isSentWithFirstPrompt({ line }: Entry, { firstPrompt, body }: Segment): boolean {
  return !!firstPrompt && line.at - firstPrompt.line.at < BATCH_MS && body.findLast(isActivity)?.kind === "prompt";
}

function newSegment(firstPrompt: Entry<Prompt> | undefined, carried: Entry[]): Segment {
  return {
    firstPrompt,
    body: firstPrompt ? [firstPrompt] : [],
    trailing: carried,
    lastActivity: firstPrompt,
    turnId: firstPrompt?.turnId,
    superseded: false,
  };
}

function opensTurn(prompt: Entry<Prompt>, current: Segment): boolean {
  if (prompt.turnId) return prompt.turnId !== current.turnId;
  // In a release that marks the prompts that start turns, an unmarked prompt belongs to the running turn.
  const marksTurnStarts = current.turnId !== undefined && current.firstPrompt?.line.version === prompt.line.version;
  return prompt.form === "typed" && !(marksTurnStarts && !current.endMarker && !isAnswer(current.lastActivity));
}

/** A notification between a tool's result and the next response is part of the running turn. */
function joinsTurn(candidate: Prompt, { endMarker, lastActivity }: Segment): boolean {
  return candidate.form === "notification" && !endMarker && lastActivity?.kind === "tool_results";
}

function addEntry(segment: Segment, entry: Entry): void {
  const blocked = segment.lastActivity?.kind === "stop_blocked";
  const filler = entry.kind === "synthetic" && !entry.failed;
  const isEndMarker =
    entry.kind === "interrupt" ||
    (entry.kind === "synthetic" && entry.failed) ||
    entry.kind === "turn_duration" ||
    (entry.kind === "stop_summary" && !entry.continues && !blocked);
  // Only more work by the model reopens a turn that has ended.
  const reopens = entry.kind === "response" || entry.kind === "stop_blocked";
  if (segment.endMarker ? !reopens : !(isEndMarker || isActivity(entry))) {
    segment.trailing.push(entry);
    return;
  }
  addToBody(segment, entry);
  segment.endMarker = isEndMarker ? entry : undefined;
  if (isActivity(entry) && !filler) segment.lastActivity = entry;
}

function addToBody(segment: Segment, entry: Entry): void {
  for (const between of segment.trailing.splice(0)) segment.body.push(between);
  segment.body.push(entry);
}
