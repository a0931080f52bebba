import { type Entry, endsInText, isActivity, type Prompt } from "../records/entries.ts";
import { inOriginalOrder } from "./forks.ts";

/** The entries of one turn. With no `opener` they precede the first prompt that was read. */
export interface Segment {
  opener?: Entry<Prompt>;
  /** Up to the turn's last activity or end marker. */
  body: Entry[];
  /** What came after that, such as a `/compact` between two turns. */
  trailing: Entry[];
  /** The entry by which the transcript itself says that the turn is over. */
  marker?: Entry;
  /** The last entry of the exchange with the model. */
  latest?: Entry;
  /** The id that this turn's hooks carry. */
  turnId?: string;
  /** A later turn has begun. */
  superseded: boolean;
}

/** Prompts that leave the queue together are parted only by the time that their hooks take. */
const BATCH_MS = 60_000;

/**
 * Splits a main transcript's entries into turns. Yields each that another follows, and returns the last, even if empty.
 * `dequeued` is how many prompts had left the queue, and were not written yet, where the entries begin.
 */
export function* splitTurns(entries: Iterable<Entry>, dequeued = 0): Generator<Segment, Segment> {
  let current = open(undefined, []);
  // How many more prompts left the queue together with the opener. One model call answers them all.
  let companions = 0;
  // A command, shell line or notification opens a turn only if the model answers it.
  let candidate: Entry<Prompt> | undefined;

  function* advance(opener: Entry<Prompt>): Generator<Segment> {
    const from = current.trailing.indexOf(opener);
    const carried = from === -1 ? [] : current.trailing.splice(from).slice(1);
    current.superseded = true;
    yield current;
    current = open(opener, carried);
    candidate = undefined;
    [companions, dequeued] = [dequeued - 1, 0];
  }

  for (const entry of inOriginalOrder(entries)) {
    if (isDequeue(entry)) dequeued++;
    else if (entry.kind === "reply" || entry.kind === "local_output") dequeued = 0;

    if (entry.line.sidechain) {
      extend(current, entry);
    } else if (entry.kind === "prompt") {
      if (companions > 0 && followsOpener(entry, current)) {
        companions--;
        extend(current, entry);
        current.turnId = entry.turnId ?? current.turnId;
      } else if (opensTurn(entry, current)) {
        yield* advance(entry);
      } else {
        current.trailing.push(entry);
        // Several notifications can be answered at once: the first opens the turn.
        if (entry.form !== "typed" && !(candidate?.form === "notification" && entry.form === "notification"))
          candidate = entry;
      }
    } else {
      const answered = entry.kind === "reply" || (entry.kind === "synthetic" && entry.failed);
      const shellTurn = entry.kind === "shell_output" ? entry.turnId : undefined;
      if (candidate && (shellTurn || (answered && !joinsTurn(candidate, current)))) yield* advance(candidate);
      if (answered || entry.kind === "local_output") candidate = undefined;
      current.turnId ??= shellTurn;
      add(current, entry);
    }
  }
  return current;
}

/** How many prompts left the queue at the very end of this turn, for the next one. */
export function dequeuedAfter({ body }: Segment): number {
  return body.slice(body.findLastIndex(({ kind }) => kind === "reply") + 1).filter(isDequeue).length;
}

function isDequeue(entry: Entry): boolean {
  return entry.kind === "queue" && entry.operation === "dequeue";
}

function followsOpener({ line }: Entry, { opener, body }: Segment): boolean {
  return !!opener && line.at - opener.line.at < BATCH_MS && body.findLast(isActivity)?.kind === "prompt";
}

function open(opener: Entry<Prompt> | undefined, carried: Entry[]): Segment {
  return {
    opener,
    body: opener ? [opener] : [],
    trailing: carried,
    latest: opener,
    turnId: opener?.turnId,
    superseded: false,
  };
}

function opensTurn(prompt: Entry<Prompt>, current: Segment): boolean {
  if (prompt.turnId) return prompt.turnId !== current.turnId;
  // In a release that marks its openers, unmarked text joins the running turn.
  const marksOpeners = current.turnId !== undefined && current.opener?.line.version === prompt.line.version;
  return prompt.form === "typed" && !(marksOpeners && !current.marker && !endsInText(current.latest));
}

/** A notification that lands between a tool's result and the next reply is part of the running turn. */
function joinsTurn(candidate: Prompt, { marker, latest }: Segment): boolean {
  return candidate.form === "notification" && !marker && latest?.kind === "results";
}

function add(segment: Segment, entry: Entry): void {
  const blocked = segment.latest?.kind === "stop_blocked";
  const filler = entry.kind === "synthetic" && !entry.failed;
  const isMarker =
    entry.kind === "interrupt" ||
    (entry.kind === "synthetic" && entry.failed) ||
    entry.kind === "turn_duration" ||
    (entry.kind === "stop_summary" && !entry.continues && !blocked);
  // Only more work by the model reopens a turn that has ended.
  const reopens = entry.kind === "reply" || entry.kind === "stop_blocked";
  if (segment.marker ? !reopens : !(isMarker || isActivity(entry))) {
    segment.trailing.push(entry);
    return;
  }
  extend(segment, entry);
  segment.marker = isMarker ? entry : undefined;
  if (isActivity(entry) && !filler) segment.latest = entry;
}

function extend(segment: Segment, entry: Entry): void {
  for (const between of segment.trailing.splice(0)) segment.body.push(between);
  segment.body.push(entry);
}
