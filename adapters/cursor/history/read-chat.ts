import { statIfPresent } from "../../../src/files/text.ts";
import type { ReadRequest } from "../../api.ts";
import { parseDatabaseSource, readDatabaseChat } from "../databases/sources.ts";
import { parseChatId } from "../transcripts/files.ts";
import { readTranscript, readTranscriptOrEmpty } from "../transcripts/records.ts";
import { isSiblingSubagent, readSubagentTurns } from "../transcripts/subagents.ts";
import { findWorkspaceFolder } from "../transcripts/workspace.ts";
import type { DatabaseChat } from "./chat-turn.ts";
import { findChatTranscript, findDatabaseChat } from "./find-chat.ts";
import { mergeSubagents, mergeTurns } from "./merge.ts";

export interface Chat extends DatabaseChat {
  session: string;
  transcript: string | undefined;
  /** Its transcript marks the ends of turns, so a turn without a marker may be running. */
  hasMarkers: boolean;
}

/**
 * Reads a chat from its transcript and its database together. The result is the same whichever of the two is the
 * request's source, so the order of an import does not matter. Undefined if the source is gone or is a subagent's.
 */
export function readChat(request: ReadRequest): Chat | undefined {
  const { source, diagnostics } = request;
  const location = parseDatabaseSource(source);
  if (!statIfPresent(location?.path ?? source)) return undefined;
  const session = location?.chat ?? parseChatId(source);
  const transcript = location ? findChatTranscript(request, session) : source;
  // Each of the two reports its own faults when it is the source.
  const written = location ? readTranscriptOrEmpty(transcript) : readTranscript(source, diagnostics);
  const saved = location ? readDatabaseChat(location, { diagnostics }) : findDatabaseChat(request, session, {});
  if (saved?.isSubagent || (transcript && isSiblingSubagent(transcript, written))) return undefined;
  const subagents = transcript ? readSubagentTurns(transcript, written, diagnostics) : [];
  return {
    session,
    transcript,
    turns: mergeTurns(written, saved?.turns ?? []),
    subagents: mergeSubagents(subagents, saved?.subagents ?? []),
    hasMarkers: written.some(({ outcome }) => outcome),
    title: saved?.title,
    folders: [saved?.cwd ?? [], saved?.folders ?? []].flat(),
    cwd: (transcript && findWorkspaceFolder(transcript)) ?? saved?.cwd,
    modifiedAt: Math.max((transcript && statIfPresent(transcript)?.mtimeMs) || 0, saved?.modifiedAt ?? 0),
  };
}
