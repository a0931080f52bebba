import { basename, dirname, join, resolve } from "node:path";
import { asText, isObject, type JsonObject } from "../../src/core/json.ts";
import { statIfPresent } from "../../src/files/text.ts";
import type { Identification } from "../api.ts";
import { jsonlSources } from "../shared/jsonl-sources.ts";
import { EVENT_NAMES } from "./hooks/event-names.ts";
import { cursorFolder } from "./setup.ts";

/** Cursor also runs Claude Code's hooks, so a payload that lacks `cursor_version` must still override `--agent`. */
export function identify(payload: JsonObject): Identification {
  if (asText(payload.cursor_version)) return "certain";
  const event = payload.hook_event_name ?? payload.hookEventName;
  const hasCursorFields = "generation_id" in payload || EVENT_NAMES.some((known) => known === event);
  return "conversation_id" in payload && hasCursorFields ? "certain" : "no";
}

export const sources = jsonlSources({
  locations: (variables) => [join(cursorFolder(variables), "projects")],
  isOwnRecord: (record) =>
    record.type === "turn_ended" || (record.type === undefined && "role" in record && isObject(record.message)),
  findSource(path) {
    if (basename(dirname(path)) !== "subagents") return resolve(path);
    const folder = resolve(path, "../..");
    const parent = [join(folder, `${basename(folder)}.jsonl`), `${folder}.jsonl`].find(statIfPresent);
    return parent ?? resolve(path);
  },
  complete: false,
});
