import type { KnownTurn } from "../../../src/core/events.ts";
import { digest, traceId } from "../../../src/core/ids.ts";
import type { TranscriptTurn } from "./records.ts";

/** Transcripts have no ids, so a turn's hook events and its lines in the transcript must be matched by content. */

export const AGENT = "cursor";
const MINUTE_MS = 60_000;
const SKEW_MS = 10_000;

/** `occurrence` counts the conversation's earlier turns with the same prompt. */
function importKey(session: string, prompt: string | undefined, occurrence: number): string {
  return `${session}:transcript:${digest(comparable(prompt) ?? "")}:${occurrence}`;
}

export function importKeys(session: string, turns: TranscriptTurn[]): string[] {
  const counts = new Map<string | undefined, number>();
  return turns.map(({ prompt }) => {
    const occurrence = counts.get(comparable(prompt)) ?? 0;
    counts.set(comparable(prompt), occurrence + 1);
    return importKey(session, prompt, occurrence);
  });
}

/** The transcript's turns that are stored already. Each stored turn accounts for one at most. */
export function alreadyStored(session: string, turns: TranscriptTurn[], stored: KnownTurn[]): Set<TranscriptTurn> {
  const keys = importKeys(session, turns);
  const ids = new Map(turns.map((turn, index) => [turn, traceId(AGENT, keys[index] ?? "")]));
  const samePrompt = (turn: TranscriptTurn, { prompt }: KnownTurn) => isSameText(turn.prompt, prompt);
  const sameMinute = (turn: TranscriptTurn, { startedAt }: KnownTurn) => isInMinute(turn.stamp, startedAt);
  const tests: ((turn: TranscriptTurn, candidate: KnownTurn) => boolean)[] = [
    (turn, candidate) => ids.get(turn) === candidate.traceId,
    (turn, candidate) => samePrompt(turn, candidate) && sameMinute(turn, candidate),
    samePrompt,
    (turn, candidate) => endsWithAnswer(candidate.answer, turn),
    sameMinute,
    // Hooks capture every turn from the moment they are installed, so an unreadable one is among the last.
    (_, candidate) => isUnreadable(candidate),
  ];
  const found = new Set<TranscriptTurn>();
  let unmatched = stored.toReversed();
  for (const test of tests) {
    unmatched = unmatched.filter((candidate) => {
      const turn = turns.findLast((each) => !found.has(each) && test(each, candidate));
      if (turn) found.add(turn);
      return !turn;
    });
  }
  return found;
}

export interface LiveTurn {
  session: string;
  startedAt: number;
  prompt: string | undefined;
  answer: string | undefined;
}

/** The imported turns that may be this very turn, for when an import ran before its events were read. */
export function importedTwins(live: LiveTurn, stored: KnownTurn[], transcript: () => TranscriptTurn[]) {
  const byId = new Map(stored.map((turn) => [turn.traceId, turn]));
  const twins: { key: string; startedAt: number }[] = [];
  for (const occurrence of stored.keys()) {
    const key = importKey(live.session, live.prompt, occurrence);
    const turn = byId.get(traceId(AGENT, key));
    if (turn && (isInMinute(floorToMinute(turn.startedAt), live.startedAt) || isSameExchange(turn))) {
      twins.push({ key, startedAt: turn.startedAt });
    }
  }
  return twins;

  /** The same words can be said again, but then the transcript has them more often than they were imported. */
  function isSameExchange(turn: KnownTurn): boolean {
    if (!endsWithAnswer(live.answer, turn)) return false;
    const count = (turns: { prompt?: string }[]) =>
      turns.filter(({ prompt }) => isSameText(prompt, live.prompt)).length;
    return count(transcript()) <= count(stored);
  }
}

export function isSameText(a: string | undefined, b: string | undefined): boolean {
  return a !== undefined && comparable(a) === comparable(b);
}

/** The CLI glues all of a turn's messages together. */
export function endsWithAnswer(text: string | undefined, { answer }: { answer?: string }): boolean {
  return !!answer && !!comparable(text)?.endsWith(comparable(answer) ?? "");
}

function isInMinute(stamp: number | undefined, time: number): boolean {
  return stamp !== undefined && time > stamp - SKEW_MS && time < stamp + MINUTE_MS + SKEW_MS;
}

function floorToMinute(time: number): number {
  return time - (time % MINUTE_MS);
}

function isUnreadable({ prompt, answer }: KnownTurn): boolean {
  return prompt === undefined ? answer === undefined : /\[redacted|__REDACTED__/i.test(prompt);
}

function comparable(text: string | undefined): string | undefined {
  return text?.replaceAll("\r\n", "\n").trim();
}
