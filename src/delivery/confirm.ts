import { setTimeout as sleep } from "node:timers/promises";
import { DestinationFailure } from "../backends/http/failure.ts";
import type { Connection } from "../backends/phoenix/connection.ts";
import { readNewest, readOutlines, readSpans } from "../backends/phoenix/read-spans.ts";
import { postSpans } from "../backends/phoenix/send-spans.ts";
import type { QueuedSpan } from "../store/outbox.ts";
import type { DeliveryTracker } from "./tracker.ts";

const POLL_MS = { least: 40, most: 1000 };
const PATIENCE_MS = { least: 1000, most: 8000 };
/** How long to wait in line while Phoenix is seen to store other people's spans. */
const BACKLOG_LIMIT_MS = 600_000;
/** Nothing behind a batch's last spans can show that they were dropped. More than this many is taken for slowness. */
const LONGEST_DROPPED_TAIL = 3;

const VANISHED = "Phoenix accepted it repeatedly but never stored it; the server's log has the cause";

export interface Waiting {
  connection: Connection;
  tracker: DeliveryTracker;
  /** How long Phoenix may store nothing at all before the wait fails. */
  idleLimitMs: number;
  signal?: AbortSignal;
}

/**
 * Reads an accepted batch back until each span is confirmed or known to be missing. Missing spans stay queued.
 * Phoenix stores spans in the order they came, so one that is absent while a later one is present was dropped,
 * whereas silence about all of them says only that Phoenix is behind.
 */
export async function confirmStorage(context: Waiting, project: string, batch: QueuedSpan[]): Promise<void> {
  const { connection, tracker, signal } = context;
  let waiting = batch;
  let stall = new Stall(context, project, 0);
  let resent: QueuedSpan | undefined;
  while (waiting.length > 0) {
    const isOverdue = stall.isOverdue();
    const held = await readSpans(connection, project, waiting.slice(-1));
    const isHeld = ({ spanId }: QueuedSpan) => held.has(spanId);
    if (isOverdue || waiting.some(isHeld)) await sweep(connection, project, waiting, held);
    if (isOverdue && !waiting.some(isHeld)) {
      // This finds a span that lies in another project, and replaces one that a restart lost, at little cost to a
      // Phoenix that is only behind. But its arrival then says nothing about the spans before it.
      const receipt = await postSpans(connection, project, waiting.slice(-1));
      if (!receipt.accepted) for (const spanId of receipt.stored) held.add(spanId);
      resent = waiting.at(-1);
    }

    const reached = waiting.slice(0, waiting.findLastIndex(isHeld) + 1);
    if (reached.length > 0) {
      tracker.confirm("confirmed", reached.filter(isHeld));
      const overtaken = reached.slice(0, reached.findLastIndex((span) => isHeld(span) && span !== resent) + 1);
      for (const span of overtaken) if (!isHeld(span)) tracker.suspect(span, VANISHED);
      waiting = waiting.slice(reached.length);
      stall = new Stall(context, project, stall.elapsedMs());
    } else if (isOverdue && (await stall.extend()) > 1 && isDroppedTail(waiting, batch)) {
      for (const span of waiting) tracker.suspect(span, VANISHED);
      return;
    }
    if (waiting.length > 0) await sleep(stall.pollMs(waiting.length), undefined, { signal });
  }
}

/** Adds the stored ones of `waiting` to `held`: cheaply where it can, and by id where that leaves doubt. */
async function sweep(connection: Connection, project: string, waiting: QueuedSpan[], held: Set<string>): Promise<void> {
  const unseen = (spans: QueuedSpan[]) => spans.filter(({ spanId }) => !held.has(spanId));
  for (const spanId of await readOutlines(connection, project, unseen(waiting))) held.add(spanId);
  const last = waiting.findLastIndex(({ spanId }) => held.has(spanId));
  const doubtful = unseen(last === -1 ? waiting : waiting.slice(0, last));
  for (const spanId of await readSpans(connection, project, doubtful)) held.add(spanId);
}

/** Phoenix is known to have come as far as these spans, in this batch or when it dropped them before. */
function isDroppedTail(waiting: QueuedSpan[], batch: QueuedSpan[]): boolean {
  if (waiting.length > LONGEST_DROPPED_TAIL) return false;
  return waiting.length < batch.length || waiting.every(({ failedAttempts }) => failedAttempts > 0);
}

/** A stretch of time in which none of the awaited spans has appeared. */
class Stall {
  private readonly startedAt = performance.now();
  private activeAt = this.startedAt;
  private patienceMs: number;
  private dueAt: number;
  private extensions = 0;
  private newest?: string;

  constructor(
    private readonly context: Waiting,
    private readonly project: string,
    previousMs: number,
  ) {
    this.patienceMs = clamp(previousMs * 2, PATIENCE_MS);
    this.dueAt = this.startedAt + this.patienceMs;
  }

  elapsedMs(): number {
    return performance.now() - this.startedAt;
  }

  /** Each poll takes time from Phoenix's storing, which needs well over a millisecond for each span. */
  pollMs(awaitedSpans: number): number {
    return clamp(Math.max(this.elapsedMs() / 3, awaitedSpans * 0.8), POLL_MS);
  }

  isOverdue(): boolean {
    return performance.now() >= this.dueAt;
  }

  /** Allows more time, and returns how often it has. Throws once there is no hope in waiting. */
  async extend(): Promise<number> {
    const { connection, idleLimitMs } = this.context;
    const newest = await readNewest(connection, this.project);
    if (this.extensions > 0 && newest !== this.newest) this.activeAt = performance.now();
    this.newest = newest;
    if (performance.now() - this.activeAt > idleLimitMs || this.elapsedMs() > BACKLOG_LIMIT_MS) {
      const hint = "It may be behind with its work; if this lasts, look in the server's log.";
      const { url } = connection.destination;
      throw new DestinationFailure("unreachable", `${url} accepted spans but has not stored them yet.`, hint);
    }
    this.patienceMs = clamp(this.patienceMs * 2, PATIENCE_MS);
    this.dueAt = performance.now() + this.patienceMs;
    return ++this.extensions;
  }
}

function clamp(value: number, { least, most }: { least: number; most: number }): number {
  return Math.min(Math.max(value, least), most);
}
