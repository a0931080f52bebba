import { join } from "node:path";
import { asText, type JsonObject } from "../../src/core/json.ts";
import type { Identification, Sources } from "../api.ts";
import { jsonlSources } from "../shared/jsonl-sources.ts";
import { hasHeader } from "../shared/log/entries.ts";
import { isChatDocument, isDocument } from "./document.ts";
import { findMainChat } from "./paths.ts";
import { setup } from "./setup.ts";

const OWN_EVENTS = /^((Before|After)(Agent|Model|Tool|ToolSelection)|PreCompress)$/;
const CHAT_PATH = /[/\\]chats[/\\]session-[^/\\]*\.jsonl?$/;
/** The folder also holds `logs.json`, checkpoints and other files that are not chats. */
const DOCUMENT_PATH = /[/\\](session-|chats[/\\]([^/\\]+[/\\])?)[^/\\]*\.json$/;

export function identify({ hook_event_name: event, transcript_path: path }: JsonObject): Identification {
  return OWN_EVENTS.test(asText(event) ?? "") || CHAT_PATH.test(asText(path) ?? "") ? "certain" : "no";
}

const journals = jsonlSources({
  // The second is used inside the sandbox on macOS, which may not write to the first.
  locations: (variables) => [
    join(setup.folder(variables), "tmp"),
    join(setup.folder(variables), "../.cache/.gemini/tmp"),
  ],
  isOwnRecord: (record) => "sessionId" in record && "projectHash" in record,
  findSource: (path) => (isDocument(path) || hasHeader(path) ? findMainChat(path) : undefined),
  complete: true,
});

export const sources: Sources = {
  ...journals,
  matchesName: (path) => journals.matchesName(path) || DOCUMENT_PATH.test(path),
  ownsTranscript: (file) => (isDocument(file.path) ? isChatDocument(file.path) : journals.ownsTranscript(file)),
  readStartTime: (file) => (isDocument(file.path) ? undefined : journals.readStartTime?.(file)),
};
