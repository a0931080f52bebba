import { join } from "node:path";
import { asObject, type JsonObject } from "../../src/core/json.ts";
import type { Identification } from "../api.ts";
import { jsonlSources } from "../shared/jsonl-sources.ts";
import { hasHeader } from "../shared/log/entries.ts";
import { findRootRollout, ROLLOUT_NAME } from "./paths.ts";
import { setup } from "./setup.ts";

/** Codex sends a null `transcript_path` for a session that keeps no log. */
export function identify({ transcript_path: path, turn_id }: JsonObject): Identification {
  if (typeof path === "string") return ROLLOUT_NAME.test(path) ? "certain" : "no";
  return path === null && typeof turn_id === "string" ? "possible" : "no";
}

export const sources = jsonlSources({
  locations: (variables) => ["sessions", "archived_sessions"].map((name) => join(setup.folder(variables), name)),
  isOwnRecord: ({ type, payload }) => type === "session_meta" && "id" in asObject(payload),
  findSource: (path) => (hasHeader(path) ? findRootRollout(path) : undefined),
  // The first releases wrote `rollout-….json`, which is not read. It matches so that an import names it.
  matchesName: (path) => /\.jsonl(\.zst)?$|[/\\]rollout-[^/\\]*\.json$/.test(path),
  complete: true,
});
