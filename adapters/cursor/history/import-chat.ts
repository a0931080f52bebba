import { basename } from "node:path";
import type { KnownTurn } from "../../../src/core/events.ts";
import { traceId } from "../../../src/core/ids.ts";
import type { Reading, ReadRequest } from "../../api.ts";
import { turnDeadline } from "../../shared/turn-end.ts";
import { buildTurn } from "./build-turn.ts";
import type { ChatTurn } from "./chat-turn.ts";
import {
  AGENT,
  findStoredTurns,
  hasExcludedPrompt,
  importKeys,
  isInMinute,
  isSameText,
  queryText,
} from "./match-stored-turns.ts";
import { findSharedTurns, type SharedTurn } from "./moved-chats.ts";
import { type Chat, readChat } from "./read-chat.ts";

/** Keeps turns in order where the transcript gives them the same minute, or no time. */
const TURN_GAP_MS = 1000;
const LONGEST_TURN_MS = 24 * 60 * 60_000;

/** Reads a whole chat. No position is saved: turns that the store already has are skipped. */
export function importChat(request: ReadRequest): Reading {
  const reading: Reading = { turns: [], state: null };
  const chat = readChat(request);
  if (!chat) return reading;
  const { modifiedAt } = chat;
  const shared = findSharedTurns(request, chat);
  const turns = chat.turns.map((turn, index) => shared[index]?.turn ?? turn);
  const keys = chooseKeys(chat.session, turns, shared);
  for (const [index, ownKey] of request.refresh ? importKeys(chat.session, turns).entries() : [])
    if (ownKey !== keys[index]) request.refresh?.removeCopy(ownKey);
  const known = findStoredTurns(chat.session, turns, keys, listStoredTurns(request, chat, shared));
  const times = estimateStartTimes(turns, modifiedAt);
  const children = [...chat.subagents];
  const lastRecordAt = (times.at(-1) ?? modifiedAt) + LONGEST_TURN_MS;
  const { until } = turnDeadline({ kind: "none", activity: { modifiedAt, lastRecordAt, hooked: false } }, request);
  for (const [index, turn] of turns.entries()) {
    const outcome = turn.outcome ?? (turn.answer === undefined ? undefined : "completed");
    const mayGoOn = (turn.provisional || (!turn.outcome && (chat.hasMarkers || !outcome))) && turn === turns.at(-1);
    const key = keys[index] ?? "";
    const stored = known.get(turn);
    if (mayGoOn && request.now < until) {
      if (!stored) reading.pending = { until };
      break;
    }
    const origin = shared[index]?.origin ?? chat;
    const header = {
      key,
      session: origin.session,
      startedAt: times[index] ?? modifiedAt,
      sessionLabel: origin.title,
      cwd: origin.cwd,
      folders: origin.folders,
    };
    // Build a stored turn too, so that its launches claim their subagents and a later turn cannot.
    const built = buildTurn(header, turn, outcome ?? "unfinished", children);
    const isWantedAgain = request.refresh && stored?.traceId === traceId(AGENT, key);
    if (!stored || isWantedAgain || wasImportedTooEarly(stored, key, turn)) reading.turns.push(built);
  }
  if (!reading.pending && turns.length > known.size) {
    for (const { path } of children)
      request.diagnostics.skipped("subagent turn that no launch in its parent's transcript names", path);
  }
  return reading;
}

function chooseKeys(session: string, turns: ChatTurn[], shared: SharedTurn[]): string[] {
  const sessions = new Set([session, ...shared.map(({ origin }) => origin.session)]);
  const keys = new Map([...sessions].map((each) => [each, importKeys(each, turns)]));
  return turns.map((_, index) => keys.get(shared[index]?.origin.session ?? session)?.[index] ?? "");
}

/** The session's stored turns, and those of other sessions that may be the same turns. */
function listStoredTurns(request: ReadRequest, chat: Chat, shared: SharedTurn[]): KnownTurn[] {
  const copies = new Set(shared.flatMap(({ sessions }) => sessions).filter((session) => session !== chat.session));
  const lastShared = shared.at(-1)?.turn.stamp;
  const isShared = (known: KnownTurn) => {
    const { startedAt, prompt } = known;
    if (shared.some(({ turn }) => isSameText(queryText(turn), prompt) || hasExcludedPrompt(turn, known))) return true;
    return (
      prompt === undefined && lastShared !== undefined && (startedAt < lastShared || isInMinute(lastShared, startedAt))
    );
  };
  // Release 0.1.0 put every file called transcript.jsonl into one session of that name.
  const isOwn = ({ startedAt, prompt }: KnownTurn) =>
    chat.turns.some(
      (turn) => isSameText(queryText(turn), prompt) && (!turn.stamp || isInMinute(turn.stamp, startedAt)),
    );
  const isUnnamed = basename(chat.transcript ?? "") === "transcript.jsonl";
  return [
    ...request.storedTurns(chat.session),
    ...[...copies].flatMap((session) => request.storedTurns(session).filter(isShared)),
    ...(isUnnamed ? request.storedTurns("transcript").filter(isOwn) : []),
  ];
}

/** An import stored the turn while it waited, as for a permission. It has its answer now, and is given again whole. */
function wasImportedTooEarly(stored: KnownTurn, key: string, turn: ChatTurn): boolean {
  const lacksAnswer = stored.prompt !== undefined && stored.answer === undefined;
  return lacksAnswer && turn.answer !== undefined && stored.traceId === traceId(AGENT, key);
}

/** A turn with no time is put just after the one before it or, at the top of the file, just before the next. */
function estimateStartTimes(turns: ChatTurn[], modifiedAt: number): number[] {
  const first = turns.findIndex(({ stamp }) => stamp !== undefined);
  const anchor = turns[first]?.stamp ?? Math.floor(modifiedAt);
  let time = anchor - (first === -1 ? turns.length + 1 : first + 1) * TURN_GAP_MS;
  return turns.map(({ stamp, startedAt }) => {
    time = startedAt ?? Math.max(stamp ?? 0, time + TURN_GAP_MS);
    return time;
  });
}
