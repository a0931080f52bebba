import { renameSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import type { Paths } from "../config/paths.ts";
import { makePrivateFolder } from "../files/private-folder.ts";
import { readText, unlessMissing } from "../files/text.ts";
import { type BufferEntry, listBuffer } from "./buffer.ts";

export interface SetAsideEvent {
  path: string;
  at: number;
  reason: string;
}

/**
 * Moves an unusable event file to the set-aside folder, writes the reason beside it, and returns its new path. Moving
 * the file back into the buffer retries it.
 */
export function setAside(paths: Paths, entry: BufferEntry, reason: string): string {
  makePrivateFolder(paths.setAside);
  const path = join(paths.setAside, `${Math.floor(entry.at)}-${basename(entry.path)}`);
  writeFileSync(`${path}.reason`, `${reason}\n`, { mode: 0o600 });
  unlessMissing(() => renameSync(entry.path, path));
  return path;
}

export function listSetAside(paths: Paths): SetAsideEvent[] {
  return listBuffer(paths.setAside).map(({ path, at }) => ({
    path,
    at,
    reason: readText(`${path}.reason`)?.trim() ?? "no reason was recorded",
  }));
}
