import type { Span } from "../span.ts";
import { outlivesParent, type Step, type TurnStep } from "./steps.ts";

/** What is stored of a turn already. */
export interface StoredTurn {
  /** Start times by span id. */
  starts: ReadonlyMap<string, number>;
  /** The root's end. */
  end?: number;
}

/** What will be stored of the turn once these spans are too. */
export function withSpans(stored: StoredTurn | undefined, spans: Span[]): StoredTurn | undefined {
  if (spans.length === 0) return stored;
  const starts = new Map(stored?.starts);
  for (const span of spans) starts.set(span.context.span_id, Date.parse(span.start_time));
  const root = spans.find((span) => span.parent_id === null);
  return { starts, end: stored?.end ?? (root && Date.parse(root.end_time)) };
}

/**
 * Sets every step's start and end. Starts are whole milliseconds, because Phoenix's waterfall sorts by those:
 * each is the first free one that is not before the step's parent or the step before it.
 * Background subagents are placed last, so the other steps get the same times however much of them has been read.
 */
export function placeSteps(root: TurnStep, stored: StoredTurn): void {
  const taken = new Set(stored.starts.values());
  const background: Step[] = [];

  function assignStart(step: Step, earliest: number): void {
    let start = stored.starts.get(step.id);
    if (start === undefined) {
      start = Math.floor(earliest);
      while (taken.has(start)) start++;
      taken.add(start);
    }
    step.start = start;
  }

  function placeChildren(parent: Step): void {
    let earliestStart = parent.start;
    let latest = parent.start;
    for (const step of parent.children) {
      if (isSessionEvent(step)) continue;
      if (!step.opened) {
        step.start = stored.starts.get(step.id) ?? parent.start;
      } else if (outlivesParent(step)) {
        assignStart(step, Math.max(parent.start, step.opened.at));
      } else {
        earliestStart = Math.max(earliestStart, step.opened.at);
        const measuredStart = calculateMeasuredStart(step) ?? earliestStart;
        assignStart(step, Math.max(earliestStart, measuredStart));
        if (measuredStart <= earliestStart) earliestStart = Math.max(earliestStart, step.start);
      }
      if (outlivesParent(step)) {
        background.push(step);
      } else {
        placeChildren(step);
        latest = Math.max(latest, step.end);
      }
    }
    parent.end = Math.max(latest, calculateEnd(parent) ?? latest);
  }

  function placeSessionEvents(type: "session_start" | "session_end", at: number): void {
    for (const step of root.children.filter(({ opened }) => opened?.type === type)) {
      assignStart(step, at);
      step.end = step.start;
    }
  }

  if (root.opened || root.closed) assignStart(root, root.opened?.at ?? root.start);
  else root.start = stored.starts.get(root.id) ?? Math.floor(root.start);
  taken.add(root.start);
  placeSessionEvents("session_start", root.start);
  placeChildren(root);
  placeSessionEvents("session_end", stored.end ?? root.end);
  for (const step of background) placeChildren(step);
}

function isSessionEvent({ opened }: Step): boolean {
  return opened?.type === "session_start" || opened?.type === "session_end";
}

/** A tool's measured run time leaves out the wait for permission, which comes first. */
function calculateMeasuredStart(step: Step): number | undefined {
  return step.kind === "tool" && step.closed?.durationMs !== undefined
    ? step.closed.at - step.closed.durationMs
    : undefined;
}

function calculateEnd(step: Step): number | undefined {
  if (step.kind === "tool" && step.closed?.durationMs !== undefined) return step.start + step.closed.durationMs;
  if (step.kind === "model" || step.kind === "event") {
    return "endedAt" in step.opened ? step.opened.endedAt : undefined;
  }
  return step.closed?.at;
}
