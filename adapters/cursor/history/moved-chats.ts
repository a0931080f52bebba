import { digest } from "../../../src/core/ids.ts";
import type { ReadRequest } from "../../api.ts";
import { parseAction } from "../tools.ts";
import { parseChatId } from "../transcripts/files.ts";
import { readTranscriptOrEmpty } from "../transcripts/records.ts";
import type { ChatTurn } from "./chat-turn.ts";
import { listTranscripts } from "./find-chat.ts";
import { type Chat, readChat } from "./read-chat.ts";

/**
 * When the agent moves to another folder, Cursor ends its transcript as if the user had stopped it, and copies it under
 * a new id into the other project. The turns up to the move are in both, and belong to the chat in which they began.
 */

const MOVE_TOOL = /^move_agent_to_/;

/** A transcript with a move in it, and the hash of its prompts and times up to each turn that has one. */
interface MovedChat {
  path: string;
  turns: ChatTurn[];
  moves: Map<number, string>;
}

export interface SharedTurn {
  /** The chat in which the turn began. */
  origin: Chat;
  /** The turn with what the agent did after the move. */
  turn: ChatTurn;
  /** All the chats that have it. */
  sessions: string[];
}

const cachedChats = new WeakMap<ReadRequest["variables"], { paths: string; chats: MovedChat[] }>();

/** For each of the chat's first turns that other chats have too: where it began, and its most complete copy. */
export function findSharedTurns(request: ReadRequest, chat: Chat): SharedTurn[] {
  if (!chat.transcript || !chat.turns.some(hasMove)) return [];
  const own = indexMoves(chat.transcript);
  const others = listMovedChats(request).filter(({ path }) => parseChatId(path) !== chat.session);
  const shared: SharedTurn[] = [];
  for (const [index, hash] of own.moves) {
    const copies = [own, ...others.filter(({ moves }) => moves.get(index) === hash)].sort(byProgress(index));
    const quietly = { ...request, diagnostics: { skipped() {}, unknown() {} } };
    const [origin, latest] = [copies[0], copies.at(-1)].map((copy) =>
      copy === own ? chat : copy && readChat({ ...quietly, source: copy.path }),
    );
    if (copies.length === 1 || !origin || !latest) continue;
    const sessions = copies.map(({ path }) => parseChatId(path));
    const turns = [...origin.turns.slice(0, index), ...latest.turns.slice(index, index + 1)];
    shared.push(...turns.slice(shared.length).map((turn) => ({ origin, turn, sessions })));
  }
  return shared;
}

/** The original stops at the move, so it has less than any copy. */
function byProgress(index: number): (a: MovedChat, b: MovedChat) => number {
  const size = ({ turns }: MovedChat) => (turns[index]?.calls.length ?? 0) + (turns[index]?.messages.length ?? 0);
  return (a, b) => size(a) - size(b) || a.turns.length - b.turns.length || (a.path < b.path ? -1 : 1);
}

/** Reads every transcript, which is done once for an import, and only if a chat has a move. */
function listMovedChats(request: ReadRequest): MovedChat[] {
  const files = listTranscripts(request);
  const paths = files.join("\n");
  const cached = cachedChats.get(request.variables);
  if (cached?.paths === paths) return cached.chats;
  const chats = files.flatMap((path) => [indexMoves(path)].filter(({ moves }) => moves.size > 0));
  cachedChats.set(request.variables, { paths, chats });
  return chats;
}

function indexMoves(path: string): MovedChat {
  const turns = readTranscriptOrEmpty(path);
  const moves = new Map<number, string>();
  for (const [index, turn] of turns.entries()) {
    if (!hasMove(turn)) continue;
    moves.set(index, digest(JSON.stringify(turns.slice(0, index + 1).map(({ prompt, stamp }) => [prompt, stamp]))));
  }
  return { path, turns, moves };
}

function hasMove({ calls }: ChatTurn): boolean {
  return calls.some((call) => {
    const action = parseAction(call);
    return MOVE_TOOL.test(action.kind === "mcp" ? action.tool : call.name);
  });
}
