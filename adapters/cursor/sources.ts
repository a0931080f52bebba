import { join, resolve } from "node:path";
import { asText, isObject, type JsonObject } from "../../src/core/json.ts";
import { isSqliteFile } from "../../src/files/foreign-database.ts";
import type { Identification, Sources } from "../api.ts";
import { jsonlSources } from "../shared/jsonl-sources.ts";
import { cliFolders, hasDatabaseName, ideDatabases } from "./databases/locations.ts";
import { detectDatabase, discoverChats, parseDatabaseSource } from "./databases/sources.ts";
import { EVENT_NAMES } from "./hooks/event-names.ts";
import { cursorFolder } from "./setup.ts";
import { findParentTranscript, isTranscriptName } from "./transcripts/files.ts";
import { isTextTranscript } from "./transcripts/text.ts";

/** Cursor also runs Claude Code's hooks, so a payload that lacks `cursor_version` must still override `--agent`. */
export function identify(payload: JsonObject): Identification {
  if (asText(payload.cursor_version)) return "certain";
  const event = payload.hook_event_name ?? payload.hookEventName;
  const hasCursorFields = "generation_id" in payload || EVENT_NAMES.some((known) => known === event);
  return "conversation_id" in payload && hasCursorFields ? "certain" : "no";
}

const jsonl = jsonlSources({
  locations: (variables) => [join(cursorFolder(variables), "projects")],
  isOwnRecord: (record) =>
    record.type === "turn_ended" || (record.type === undefined && "role" in record && isObject(record.message)),
  findSource: (path) => findParentTranscript(resolve(path)) ?? resolve(path),
  complete: false,
});

export const sources: Sources = {
  ...jsonl,
  locations: (variables) => [...jsonl.locations(variables), ...cliFolders(variables), ...ideDatabases(variables)],
  matchesName: (path) => isTranscriptName(path) || hasDatabaseName(path),
  ownsTranscript(file) {
    // A damaged file with such a name is claimed too, so that reading it reports the cause.
    if (!isSqliteFile(file.path)) {
      return jsonl.ownsTranscript(file) || isTextTranscript(file.path) || hasDatabaseName(file.path);
    }
    try {
      return detectDatabase(file.path) !== undefined;
    } catch {
      return hasDatabaseName(file.path);
    }
  },
  findFormatProblem: (file) =>
    hasDatabaseName(file.path) ? "it has no table of Cursor's chats" : jsonl.findFormatProblem?.(file),
  discover: (path) => (isDatabase(path) ? discoverChats(path) : jsonl.discover(path)),
  exists: (source) => jsonl.exists(parseDatabaseSource(source)?.path ?? source),
};

function isDatabase(path: string): boolean {
  return hasDatabaseName(path) || (!isTranscriptName(path) && isSqliteFile(path));
}
