import type { NormalizedEvent, ToolEnd, ToolStart } from "../../../src/core/events.ts";
import { toolEnd, toolEvents } from "../history/build-turn.ts";
import type { CallResult, ChatTurn, RecordedCall } from "../history/chat-turn.ts";
import { findDatabaseChat } from "../history/find-chat.ts";
import { isInMinute, isSameText } from "../history/match-stored-turns.ts";
import { pairCalls } from "../history/pair-calls.ts";
import type { ReadContext, TrackedRun } from "../hooks/state.ts";
import { toolFamily } from "../tools.ts";

/** Cursor sends no hook event for these tools. */
const TOOLS_WITHOUT_HOOKS = /^(AskQuestion|CreatePlan)$/;

/** What Cursor's database has of a run. */
export interface SavedRun {
  /** The database has the chat, so it should come to have the turn. */
  hasChat: boolean;
  turn?: ChatTurn;
}

/** A call as its hook events reported it. */
interface ReportedCall extends RecordedCall {
  start: ToolStart;
  end: ToolEnd | undefined;
}

/** Looks the run up by its generation id, else by its prompt and time. */
export function findSavedRun({ request }: ReadContext, run: TrackedRun, prompt: string | undefined): SavedRun {
  function pick(turns: ChatTurn[]): ChatTurn | undefined {
    const named = turns.find(({ generation }) => generation !== undefined && run.generations.includes(generation));
    const candidates = prompt === undefined ? turns : turns.filter((turn) => isSameText(turn.prompt, prompt));
    const distance = ({ startedAt }: ChatTurn) => Math.abs((startedAt ?? run.firstAt) - run.firstAt);
    const timely = candidates.filter(({ stamp }) => isInMinute(stamp, run.firstAt)).toReversed();
    const found = named ?? timely.sort((a, b) => distance(a) - distance(b))[0];
    if (found || candidates.length !== 1) return found;
    // The only such turn is this one, unless it was captured earlier and the database has yet to get its repetition.
    const stored = request.storedTurns(run.conversation).filter(({ startedAt }) => startedAt < run.firstAt);
    const isRepeat = !run.reportedAt && stored.some((turn) => prompt === undefined || isSameText(turn.prompt, prompt));
    return isRepeat ? undefined : candidates[0];
  }
  const chat = findDatabaseChat(request, run.conversation, { pick });
  return { hasChat: !!chat, turn: chat?.turns[0] };
}

/**
 * Gives one thread's tool calls what hooks do not carry: what a read or a search found, and whether a command was
 * declined. With `key`, the calls that sent no hook event are added under keys derived from it, and timed from `at`, the run's start.
 */
export function fillFromDatabase(
  events: NormalizedEvent[],
  turn: ChatTurn | undefined,
  { thread, key, at }: { thread?: string; key?: string; at: number },
): NormalizedEvent[] {
  if (!turn) return events;
  const calls = listCalls(events, thread);
  const pairs = pairCalls(calls, turn.calls);
  const endings = new Map<NormalizedEvent, NormalizedEvent[]>();
  for (const [call, { result }] of pairs) {
    const { start, end } = call;
    if (result && end) endings.set(end, [improveEnding(call, end, result)]);
    else if (result) endings.set(start, [start, toolEnd(result, { key: start.key, thread, at: start.at })]);
  }
  const paired = new Set(pairs.values());
  const unpaired = calls.filter((call) => !pairs.has(call)).map(({ name }) => toolFamily(name));
  const isUnreported = (call: RecordedCall) =>
    !paired.has(call) &&
    (TOOLS_WITHOUT_HOOKS.test(call.name) ||
      (call.result?.status === "denied" && !unpaired.includes(toolFamily(call.name))));
  const added = turn.calls.flatMap((call, index) =>
    key !== undefined && isUnreported(call)
      ? toolEvents(
          call,
          `${key}:saved:${index}`,
          thread,
          at + Math.max(0, (call.at ?? 0) - (turn.startedAt ?? Number.POSITIVE_INFINITY)),
        )
      : [],
  );
  return [...events.flatMap((event) => endings.get(event) ?? event), ...added];
}

/** The calls whose hook events say too little, and whose result the database does not have yet. */
export function findCallsAwaitingDatabase(events: NormalizedEvent[], saved: SavedRun): ReportedCall[] {
  const calls = saved.hasChat ? listCalls(events, undefined) : [];
  const pairs = pairCalls(calls, saved.turn?.calls ?? []);
  return calls.filter((call) => lacksOutput(call) && !pairs.get(call)?.result);
}

/** A command that was declined looks like one that succeeded and printed nothing. */
export function mayBeDeclined({ start, end }: ReportedCall): boolean {
  return start.action.kind === "shell" && end?.status === "ok" && !end.output;
}

export function listCalls(events: NormalizedEvent[], thread: string | undefined): ReportedCall[] {
  const ends = new Map(events.flatMap((event) => (event.type === "tool_end" ? [[event.key, event] as const] : [])));
  return events.flatMap((start) =>
    start.type === "tool_start" && start.thread === thread
      ? { name: start.name, input: start.input, id: start.callId, start, end: ends.get(start.key) }
      : [],
  );
}

/** For most built-in tools, a hook's output is only a length or `{"success":true}`. */
function lacksOutput(call: ReportedCall): boolean {
  const family = toolFamily(call.name);
  return family === "read" || family === "other" || mayBeDeclined(call);
}

function improveEnding(call: ReportedCall, end: ToolEnd, result: CallResult): ToolEnd {
  // A command that printed something did run, whatever the database says of one like it.
  const hasRun = call.start.action.kind === "shell" && end.status === "ok" && !!end.output;
  if (result.status === "denied" && !hasRun) {
    const metadata = { ...end.metadata, exit_code: undefined };
    return { ...end, status: "denied", output: undefined, error: end.error ?? result.error, metadata };
  }
  const output = lacksOutput(call) || !end.output ? (result.output ?? end.output) : end.output;
  const failed = end.status === "ok" && result.status === "error" && end.metadata?.exit_code === undefined;
  if (!failed) return { ...end, output };
  return {
    ...end,
    output,
    status: "error",
    error: result.error,
    metadata: { ...end.metadata, exit_code: result.exitCode },
  };
}
