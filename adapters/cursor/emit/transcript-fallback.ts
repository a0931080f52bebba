import type { ChatTurn } from "../history/chat-turn.ts";
import { endsWithAnswer, isSameText } from "../history/match-stored-turns.ts";
import { firstText, isFromCli, type ParsedHook, parseDuration } from "../hooks/records.ts";
import {
  getOrAddConversation,
  lookUpHooks,
  type ReadContext,
  runsInConversation,
  type TrackedRun,
} from "../hooks/state.ts";
import { readTranscriptOrEmpty } from "../transcripts/records.ts";

const MINUTE_MS = 60_000;

/** The sessionEnd of an `agent -p` run, which sends no prompt, response or stop. */
export function findHeadlessEnd(context: ReadContext, run: TrackedRun): ParsedHook | undefined {
  const end = lookUpHooks(context, run.hooks).find(({ name }) => name === "sessionEnd");
  const isSilent = !run.prompted && !run.answered && run.stops.length === 0;
  const isTurnOfChat = isFollowUp(context, run) && run.generations.length > 0;
  return end && isFromCli(end) && isSilent && !isTurnOfChat ? end : undefined;
}

/** Finds a headless run in the transcript, by time or else by position. Returns the turn and its index. */
export function findHeadlessTurn(
  context: ReadContext,
  run: TrackedRun,
  end: ParsedHook,
): [ChatTurn, number] | undefined {
  const { transcript, nextTurn } = getOrAddConversation(context.state, run.conversation);
  const turns = readTranscriptOrEmpty(transcript);
  const began = Math.min(run.firstAt, end.at - (parseDuration(end) ?? 0));
  const fits = ({ stamp }: ChatTurn, index: number) =>
    index >= (nextTurn ?? 0) && stamp !== undefined && stamp > began - MINUTE_MS && stamp <= end.at;
  const timed = nextTurn === undefined ? turns.findLastIndex(fits) : turns.findIndex(fits);
  // An empty run may be an old chat that was opened and closed again, so it must not take that chat's last turn.
  const index = timed !== -1 ? timed : (nextTurn ?? (run.empty ? -1 : turns.length - 1));
  const turn = turns[index];
  return turn && [turn, index];
}

/** Finds the turn in the transcript, if hooks carried only its prompt or only its response. */
export function findTranscriptTurn(context: ReadContext, run: TrackedRun, hooks: ParsedHook[]): ChatTurn | undefined {
  const prompt = firstText(hooks, "prompt");
  const answer = firstText(hooks.toReversed(), "text");
  if (prompt !== undefined && answer !== undefined) return undefined;
  const turns = readTranscriptOrEmpty(getOrAddConversation(context.state, run.conversation).transcript);
  const earlier = turns.filter(({ stamp }) => stamp === undefined || stamp <= run.lastAt);
  return earlier.findLast((turn) => isSameText(prompt, turn.prompt) || endsWithAnswer(answer, turn));
}

/** Whether the agent began this turn of a chat by itself, as it does when a background subagent ends. */
export function isFollowUp({ state }: ReadContext, run: TrackedRun): boolean {
  return (
    !run.prompted &&
    runsInConversation(state, run.conversation).some((other) => other.prompted && other.firstAt < run.firstAt)
  );
}
