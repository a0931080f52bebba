import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { firstRecords } from "../../src/files/records.ts";
import { statIfPresent, unlessMissing } from "../../src/files/text.ts";
import { listFiles } from "../../src/files/walk.ts";
import { readRecordAt } from "../shared/log/entries.ts";

export const ROLLOUT_NAME = /(^|[/\\])rollout-[^/\\]*\.jsonl(\.zst)?$/;
const BELOW_CODEX_FOLDER = /[/\\](sessions[/\\]\d{4}[/\\]\d\d[/\\]\d\d|archived_sessions)$/;
const REVIEWED_THREAD = /Reviewed Codex session id: ([\w-]+)/g;
const MAX_DEPTH = 16;
/** A review's first prompt follows a few records of instructions and context. */
const RECORDS_BEFORE_PROMPT = 12;

/** The rollout in whose turns this one is nested: that of its topmost ancestor still on disk, or else itself. */
export function findRootRollout(path: string): string {
  let root = preferPlain(path);
  for (let depth = 0; depth < MAX_DEPTH; depth++) {
    const parent = readParentThread(root, readMeta(root));
    const parentPath = parent && findRollout(parent, root);
    if (!parentPath) break;
    root = parentPath;
  }
  return root;
}

export function readMeta(path: string): JsonObject {
  return asObject(readRecordAt(path, 0).payload);
}

/** The thread that spawned this one, or whose requests for approval it reviews. */
export function readParentThread(path: string, meta: JsonObject): string | undefined {
  if (!isApprovalReview(meta)) return asText(parseSpawn(meta).parent_thread_id);
  if (meta.parent_thread_id) return asText(meta.parent_thread_id);
  // Older releases name it only in the prompt, after a transcript that could quote another such line.
  const opening = JSON.stringify(firstRecords(path, RECORDS_BEFORE_PROMPT));
  return [...opening.matchAll(REVIEWED_THREAD)].at(-1)?.[1];
}

export function isApprovalReview({ source, thread_source }: JsonObject): boolean {
  return asObject(asObject(source).subagent).other === "guardian" || thread_source === "guardian_review";
}

/** How a subagent was spawned. Empty unless another thread's tool call started it, which is not so for a review. */
export function parseSpawn(meta: JsonObject): JsonObject {
  return asObject(asObject(asObject(meta.source).subagent).thread_spawn);
}

/** Looks beside a related rollout first, because most threads start on the same day as their parent. */
export function findRollout(thread: string, related: string): string | undefined {
  const isIts = (path: string) => path.endsWith(`-${thread}.jsonl`) || path.endsWith(`-${thread}.jsonl.zst`);
  const beside = listFiles(dirname(related), isIts)[0];
  if (beside || !isInCodexFolder(related)) return beside;
  return ["sessions", "archived_sessions"].flatMap((name) =>
    listFiles(join(codexFolderAbove(related), name), isIts),
  )[0];
}

/** The rollouts of the threads that began on a day, given as `YYYY-MM-DD`, in the same home as a related rollout. */
export function listRolloutsOfDay(day: string, related: string): string[] {
  const home = codexFolderAbove(related);
  const folders = isInCodexFolder(related)
    ? [join(home, "sessions", ...day.split("-")), join(home, "archived_sessions")]
    : [dirname(related)];
  const isOfDay = (name: string) => name.startsWith(`rollout-${day}`) && ROLLOUT_NAME.test(name);
  return folders
    .flatMap((folder) => listNames(folder).flatMap((name) => (isOfDay(name) ? join(folder, name) : [])))
    .filter((path) => path === preferPlain(path));
}

/** The Codex home that holds this rollout, normally `~/.codex`. */
export function codexFolderAbove(path: string): string {
  return dirname(path).replace(BELOW_CODEX_FOLDER, "");
}

function isInCodexFolder(path: string): boolean {
  return BELOW_CODEX_FOLDER.test(dirname(path));
}

/** Both files exist for a moment while Codex compresses or restores a rollout. Only the plain one can grow. */
function preferPlain(path: string): string {
  const plain = path.replace(/\.zst$/, "");
  return plain !== path && statIfPresent(plain) ? plain : path;
}

function listNames(folder: string): string[] {
  return unlessMissing(() => readdirSync(folder).sort()) ?? [];
}
