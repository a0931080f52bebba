import { dirname, join } from "node:path";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { listFiles } from "../../src/files/walk.ts";
import { readRecordAt } from "../shared/log/entries.ts";

export const ROLLOUT_NAME = /(^|[/\\])rollout-[^/\\]*\.jsonl$/;
const BELOW_CODEX_FOLDER = /[/\\](sessions[/\\]\d{4}[/\\]\d\d[/\\]\d\d|archived_sessions)$/;
const MAX_DEPTH = 16;

/** The rollout in whose turns this one is nested: that of its topmost ancestor still on disk, or else itself. */
export function findRootRollout(path: string): string {
  let root = path;
  for (let depth = 0; depth < MAX_DEPTH; depth++) {
    const parent = asText(parseSpawn(asObject(readRecordAt(root, 0).payload)).parent_thread_id);
    const parentPath = parent && findRollout(parent, root);
    if (!parentPath) break;
    root = parentPath;
  }
  return root;
}

/** How a subagent was spawned. Empty unless another thread's tool call started it, which is not so for a review. */
export function parseSpawn(meta: JsonObject): JsonObject {
  return asObject(asObject(asObject(meta.source).subagent).thread_spawn);
}

/** Looks beside a related rollout first, because most threads start on the same day as their parent. */
export function findRollout(thread: string, related: string): string | undefined {
  const suffix = `-${thread}.jsonl`;
  const beside = listFiles(dirname(related), suffix)[0];
  if (beside || !BELOW_CODEX_FOLDER.test(dirname(related))) return beside;
  return ["sessions", "archived_sessions"].flatMap((name) =>
    listFiles(join(codexFolderAbove(related), name), suffix),
  )[0];
}

/** The Codex home that holds this rollout, normally `~/.codex`. */
export function codexFolderAbove(path: string): string {
  return dirname(path).replace(BELOW_CODEX_FOLDER, "");
}
