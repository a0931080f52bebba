import type { NormalizedEvent, Turn } from "../../../src/core/events.ts";
import { surroundingsOf } from "../hooks/records.ts";
import {
  type Context,
  conversationNamed,
  heldBy,
  hooksWithIds,
  type Run,
  type Step,
  unclaimedRuns,
} from "../hooks/state.ts";
import { lateResponse, sessionEdges } from "./model-call.ts";
import { type Occasion, takeWork } from "./subagents.ts";

/** What a closed turn or subagent still gets: the given steps, subagents that are over, a late answer, an edge. */
export function takeLateWork(context: Context, run: Run, steps: Step[], occasion: Occasion): Turn[] {
  const { place } = run;
  if (!place) return [];
  const children = unclaimedRuns(context.ledger).filter(
    ({ workspace, conversation }) =>
      workspace === run.workspace || conversationNamed(context.ledger, conversation).parent === run.conversation,
  );
  const related = [run, ...children].flatMap(heldBy);
  const own = hooksWithIds(context, run.hooks);
  run.hooks = [];
  const work = takeWork(context, run, place, steps, occasion);
  const events = [
    ...work,
    ...endsOfOpenCalls(work, place.thread),
    ...own.flatMap((hook) => lateResponse(run, place, hook)),
    ...sessionEdges(own, place),
  ];
  if (events.length === 0) return [];
  const { key, session, startedAt } = place;
  return [{ key, session, startedAt, ...surroundingsOf(hooksWithIds(context, related)), events }];
}

/** The end of the turn, which would close a call that has no result, is past. */
function endsOfOpenCalls(events: NormalizedEvent[], thread: string | undefined): NormalizedEvent[] {
  const ended = new Set(events.flatMap((event) => (event.type === "tool_end" ? event.key : [])));
  return events.flatMap((event) =>
    event.type === "tool_start" && event.thread === thread && !ended.has(event.key)
      ? { type: "tool_end", key: event.key, at: event.at, thread, status: "interrupted" }
      : [],
  );
}
