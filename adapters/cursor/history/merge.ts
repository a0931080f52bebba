import type { ChatTurn, SubagentTurn } from "./chat-turn.ts";
import { isSameText, queryText } from "./match-stored-turns.ts";
import { pairCalls } from "./pair-calls.ts";

/**
 * Joins a chat's turns in its transcript with those in its database. Either can lack some: the CLI's database drops
 * turns at a compaction, and a transcript can begin in the middle of an old chat.
 */
export function mergeTurns(transcript: ChatTurn[], database: ChatTurn[]): ChatTurn[] {
  if (transcript.length === 0 || database.length === 0) return [...transcript, ...database];
  const pairs = pairTurns(transcript, database);
  const paired = new Set(pairs.values());
  const merged: ChatTurn[] = [];
  let next = 0;
  const addUnpairedWhile = (isEarlier: (turn: ChatTurn, index: number) => boolean) => {
    for (let turn = database[next]; turn && isEarlier(turn, next); turn = database[++next]) {
      if (!paired.has(turn)) merged.push(turn);
    }
  };
  for (const turn of transcript) {
    const copy = pairs.get(turn);
    const position = copy ? database.indexOf(copy) : -1;
    addUnpairedWhile((other, index) => index <= position || (!copy && !paired.has(other) && isBefore(other, turn)));
    merged.push(copy ? mergeTurn(turn, copy) : turn);
  }
  addUnpairedWhile(() => true);
  return merged;
}

export function mergeSubagents(transcripts: SubagentTurn[], database: SubagentTurn[]): SubagentTurn[] {
  const rest = new Set(database);
  const merged = transcripts.map((child) => {
    const sameTask = [...rest].filter(({ turn }) => turn.prompt === child.turn.prompt);
    const copy = sameTask.find(({ conversation }) => conversation === child.conversation) ?? sameTask[0];
    return copy && rest.delete(copy) ? { ...copy, turn: mergeTurn(child.turn, copy.turn) } : child;
  });
  return [...merged, ...rest];
}

/** The two can spell a prompt differently, as with an @-mention, so the answer, the minute and the position help. */
function pairTurns(transcript: ChatTurn[], database: ChatTurn[]): Map<ChatTurn, ChatTurn> {
  const pairs = new Map<ChatTurn, ChatTurn>();
  const free = new Set(database);
  const sameQuery = (a: ChatTurn, b: ChatTurn) =>
    queryText(a) ? isSameText(queryText(a), queryText(b)) : !queryText(b);
  const sameMinute = (a: ChatTurn, b: ChatTurn) => a.stamp !== undefined && a.stamp === b.stamp;
  const sameAnswer = (a: ChatTurn, b: ChatTurn) => isSameText(a.answer, b.answer);
  const tests: ((a: ChatTurn, b: ChatTurn) => boolean)[] = [
    (a, b) => sameMinute(a, b) && sameQuery(a, b),
    (a, b) => sameAnswer(a, b) && sameQuery(a, b),
    sameQuery,
    sameAnswer,
    sameMinute,
    (a, b) => transcript.length === database.length && transcript.indexOf(a) === database.indexOf(b) && !a.stamp,
  ];
  for (const test of tests) {
    for (const turn of transcript.filter((each) => !pairs.has(each))) {
      const copy = [...free].find((other) => test(turn, other));
      if (copy && free.delete(copy)) pairs.set(turn, copy);
    }
  }
  return pairs;
}

function isBefore(a: ChatTurn, b: ChatTurn): boolean {
  return a.stamp !== undefined && b.stamp !== undefined && a.stamp < b.stamp;
}

/** The transcript gives the prompt, from which the key is hashed, and the end marker. The database gives the rest. */
function mergeTurn(turn: ChatTurn, copy: ChatTurn): ChatTurn {
  const isBehind = copy.answer === undefined && turn.answer !== undefined;
  const text = isBehind ? turn : copy;
  const end = turn.outcome || isBehind ? turn : copy;
  const results = pairCalls(turn.calls, copy.calls);
  return {
    ...copy,
    prompt: turn.prompt,
    notice: turn.notice,
    isPromptLost: undefined,
    stamp: turn.stamp ?? copy.stamp,
    images: turn.images,
    messages: text.messages,
    answer: text.answer,
    thoughts: copy.thoughts.length > 0 ? copy.thoughts : turn.thoughts,
    calls: copy.calls.length >= turn.calls.length ? copy.calls : turn.calls.map((call) => results.get(call) ?? call),
    outcome: end.outcome,
    provisional: end.provisional,
    error: end.error,
  };
}
