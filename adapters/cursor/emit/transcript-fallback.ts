import { durationOf, firstText, type Hook, isFromCli } from "../hooks/records.ts";
import { type Context, conversationNamed, hooksWithIds, type Run, runsOf } from "../hooks/state.ts";
import { endsWithAnswer, isSameText } from "../transcripts/match-stored-turns.ts";
import { type TranscriptTurn, transcriptIfReadable } from "../transcripts/records.ts";

const MINUTE_MS = 60_000;

/** The sessionEnd of an `agent -p` run, which sends no prompt, response or stop. */
export function headlessEnd(context: Context, run: Run): Hook | undefined {
  const end = hooksWithIds(context, run.hooks).find(({ name }) => name === "sessionEnd");
  const isSilent = !run.prompted && !run.answered && run.stops.length === 0;
  const isTurnOfChat = isFollowUp(context, run) && run.generations.length > 0;
  return end && isFromCli(end) && isSilent && !isTurnOfChat ? end : undefined;
}

/** The transcript's copy of a headless run, and its position there. */
export function headlessCopy(context: Context, run: Run, end: Hook): [TranscriptTurn, number] | undefined {
  const { transcript, nextTurn } = conversationNamed(context.ledger, run.conversation);
  const turns = transcriptIfReadable(transcript);
  const began = Math.min(run.firstAt, end.at - (durationOf(end) ?? 0));
  const fits = ({ stamp }: TranscriptTurn, index: number) =>
    index >= (nextTurn ?? 0) && stamp !== undefined && stamp > began - MINUTE_MS && stamp <= end.at;
  const timed = nextTurn === undefined ? turns.findLastIndex(fits) : turns.findIndex(fits);
  // A run that did nothing may be an old chat that was opened and closed again, whose last turn is not this one.
  const index = timed !== -1 ? timed : (nextTurn ?? (run.empty ? -1 : turns.length - 1));
  const turn = turns[index];
  return turn && [turn, index];
}

/** The transcript's copy of a turn whose prompt or response no hook carried. */
export function transcriptCopy(context: Context, run: Run, hooks: Hook[]): TranscriptTurn | undefined {
  const prompt = firstText(hooks, "prompt");
  const answer = firstText(hooks.toReversed(), "text");
  if (prompt !== undefined && answer !== undefined) return undefined;
  const turns = transcriptIfReadable(conversationNamed(context.ledger, run.conversation).transcript);
  const earlier = turns.filter(({ stamp }) => stamp === undefined || stamp <= run.lastAt);
  return earlier.findLast((turn) => isSameText(prompt, turn.prompt) || endsWithAnswer(answer, turn));
}

/** A turn that the agent began by itself in a chat, as it does when a background subagent ends. */
export function isFollowUp({ ledger }: Context, run: Run): boolean {
  return (
    !run.prompted && runsOf(ledger, run.conversation).some((other) => other.prompted && other.firstAt < run.firstAt)
  );
}
