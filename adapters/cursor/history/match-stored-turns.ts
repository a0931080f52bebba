import type { KnownTurn } from "../../../src/core/events.ts";
import { digest, traceId } from "../../../src/core/ids.ts";
import { type ChatTurn, floorToMinute } from "./chat-turn.ts";

/** Transcripts have no ids, so a turn's hook events and its lines in the transcript must be matched by content. */

export const AGENT = "cursor";
const MINUTE_MS = 60_000;
const SKEW_MS = 10_000;

/** `occurrence` counts the conversation's earlier turns with the same prompt. */
function importKey(session: string, prompt: string | undefined, occurrence: number): string {
  return `${session}:transcript:${digest(normalizeText(prompt) ?? "")}:${occurrence}`;
}

export function importKeys(session: string, turns: ChatTurn[]): string[] {
  const counts = new Map<string | undefined, number>();
  return turns.map((turn) => {
    const prompt = queryText(turn);
    const occurrence = counts.get(normalizeText(prompt)) ?? 0;
    counts.set(normalizeText(prompt), occurrence + 1);
    return importKey(session, prompt, occurrence);
  });
}

/**
 * Pairs a chat's turns with those that the store already has. The tests run from the strongest evidence to the weakest,
 * and each stored turn matches at most one turn of the chat. An excluded turn that no id identifies matches every turn
 * that it may be, since a wrong guess would bring it back. `keys` has the key under which each would be imported.
 */
export function findStoredTurns(
  session: string,
  turns: ChatTurn[],
  keys: string[],
  stored: KnownTurn[],
): Map<ChatTurn, KnownTurn> {
  const toIds = (toKey: (turn: ChatTurn, index: number) => string) =>
    new Map(turns.map((turn, index) => [turn, traceId(AGENT, toKey(turn, index))]));
  const importIds = toIds((_, index) => keys[index] ?? "");
  const hookIds = toIds(({ generation }) => `${session}:${generation}`);
  const samePrompt = (turn: ChatTurn, { prompt }: KnownTurn) => isSameText(queryText(turn), prompt);
  const sameMinute = (turn: ChatTurn, { startedAt }: KnownTurn) => isInMinute(turn.stamp, startedAt);
  const sameHookId = (turn: ChatTurn, candidate: KnownTurn) => hookIds.get(turn) === candidate.traceId;
  const sameImportId = (turn: ChatTurn, candidate: KnownTurn) => importIds.get(turn) === candidate.traceId;
  const found = new Map<ChatTurn, KnownTurn>();
  // A turn that was switched off after it was stored is listed twice, and the stored one says more.
  const storedIds = new Set(stored.flatMap(({ traceId, excluded }) => (excluded ? [] : traceId)));
  let unmatched = stored.filter(({ traceId, excluded }) => !excluded || !storedIds.has(traceId)).toReversed();

  function matchOne(test: (turn: ChatTurn, candidate: KnownTurn) => boolean): void {
    unmatched = unmatched.filter((candidate) => {
      const turn = turns.findLast((each) => !found.has(each) && test(each, candidate));
      if (turn) found.set(turn, candidate);
      return !turn;
    });
  }

  function matchAll(listPossible: (candidate: KnownTurn) => ChatTurn[]): void {
    unmatched = unmatched.filter((candidate) => {
      const possible = candidate.excluded ? listPossible(candidate) : [];
      for (const turn of possible) if (!found.has(turn)) found.set(turn, candidate);
      return possible.length === 0;
    });
  }

  matchOne(sameHookId);
  matchOne(sameImportId);
  matchOne((turn, candidate) => samePrompt(turn, candidate) && sameMinute(turn, candidate));
  matchOne(samePrompt);
  matchOne((turn, candidate) => endsWithAnswer(candidate.answer, turn));
  matchAll((candidate) => {
    const alike = turns.filter((turn) => hasExcludedPrompt(turn, candidate));
    const timely = alike.filter((turn) => mayHaveBegunWith(turn, candidate));
    return timely.length > 0 ? timely : alike;
  });
  matchOne((turn, candidate) => !candidate.excluded && sameMinute(turn, candidate));
  matchAll((candidate) => turns.filter((turn) => mayHaveBegunWith(turn, candidate)));
  // Hooks capture every turn once installed, so a stored turn with no text to compare is one of the latest.
  matchOne((_, candidate) => lacksComparableText(candidate));
  return found;
}

export function hasExcludedPrompt(turn: ChatTurn, { excluded }: KnownTurn): boolean {
  const prompt = queryText(turn);
  return prompt !== undefined && excluded?.hadPrompt(prompt) === true;
}

function mayHaveBegunWith({ stamp }: ChatTurn, { startedAt }: KnownTurn): boolean {
  return stamp === undefined || isInMinute(stamp, startedAt);
}

/** A turn assembled from hook events. */
export interface LiveTurn {
  session: string;
  startedAt: number;
  prompt: string | undefined;
  answer: string | undefined;
}

/**
 * The imported turns that may be this turn, which happens when an import runs before its hook events are read.
 * `copies` are the turn as the transcript and the database have it, whose wording of the prompt is in an import's key.
 */
export function findImportedMatches(
  live: LiveTurn,
  copies: (ChatTurn | undefined)[],
  stored: KnownTurn[],
  readChat: () => ChatTurn[],
) {
  const byId = new Map(stored.map((turn) => [turn.traceId, turn]));
  const matches: { key: string; startedAt: number }[] = [];
  for (const query of new Set([live.prompt, ...copies.flatMap((copy) => (copy && queryText(copy)) ?? [])])) {
    for (const occurrence of stored.keys()) {
      const key = importKey(live.session, query, occurrence);
      const turn = byId.get(traceId(AGENT, key));
      if (turn && (isInMinute(floorToMinute(turn.startedAt), live.startedAt) || isSameExchange(turn))) {
        matches.push({ key, startedAt: turn.startedAt });
      }
    }
  }
  return matches;

  /** Same prompt and answer, unless the chat has that prompt more often than the store: then it was repeated. */
  function isSameExchange(turn: KnownTurn): boolean {
    if (!endsWithAnswer(live.answer, turn)) return false;
    const count = (turns: { prompt?: string }[]) =>
      turns.filter(({ prompt }) => isSameText(prompt, live.prompt)).length;
    return count(readChat()) <= count(stored);
  }
}

/** What the turn opened with, be it typed or Cursor's own. */
export function queryText({ prompt, notice }: ChatTurn): string | undefined {
  return prompt ?? notice;
}

/** Hook events that join an imported turn use these keys too, so that what both report is stored once. */
export function thoughtKey(turnKey: string, text: string, occurrence: number): string {
  return `${turnKey}:thought:${digest(normalizeText(text) ?? "")}:${occurrence}`;
}

export function usageKey(turnKey: string): string {
  return `${turnKey}:usage`;
}

export function isSameText(a: string | undefined, b: string | undefined): boolean {
  return a !== undefined && normalizeText(a) === normalizeText(b);
}

/** Compares only the end, because the CLI's response event joins all of a turn's messages. */
export function endsWithAnswer(text: string | undefined, { answer }: { answer?: string }): boolean {
  return !!answer && !!normalizeText(text)?.endsWith(normalizeText(answer) ?? "");
}

export function isInMinute(stamp: number | undefined, time: number): boolean {
  return stamp !== undefined && time > stamp - SKEW_MS && time < stamp + MINUTE_MS + SKEW_MS;
}

function lacksComparableText({ prompt, answer }: KnownTurn): boolean {
  return prompt === undefined ? answer === undefined : /\[redacted|__REDACTED__/i.test(prompt);
}

function normalizeText(text: string | undefined): string | undefined {
  return text?.replaceAll("\r\n", "\n").trim();
}
