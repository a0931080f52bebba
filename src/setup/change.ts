import { existsSync } from "node:fs";
import { makePrivateFolder } from "../files/private-folder.ts";
import { type InstallRecord, saveInstallRecord } from "./install-record.ts";
import type { Layout } from "./layout.ts";
import { missingFolders, removeIfEmpty, requireWritable, writeAtomically } from "./safe-write.ts";

/** One step of an install or an uninstall. All steps are planned before the first is applied. */
export interface Change {
  /** What is done, in the imperative: "Register hooks for …". */
  title: string;
  path: string;
  /** What `--dry-run` shows below the title. It never holds an API key. */
  details?: string[];
  /** Where the file's present content is saved first. */
  backup?: string;
  /** Makes the change, and adds to `record` what an uninstall needs to undo it. */
  apply(record: InstallRecord): void;
}

export function applyChanges(
  layout: Layout,
  record: InstallRecord,
  changes: Change[],
  onApplied: (change: Change) => void,
): void {
  for (const { path } of changes) requireWritable(path);
  makePrivateFolder(layout.home);
  try {
    for (const change of changes) {
      change.apply(record);
      onApplied(change);
    }
    // Longest paths first, so that a folder is removed before its parent.
    for (const folder of record.folders.toSorted((a, b) => b.length - a.length)) removeIfEmpty(folder);
    record.folders = record.folders.filter((folder) => existsSync(folder));
  } finally {
    saveInstallRecord(layout, record);
  }
}

/** Writes a file outside `CAI_HOME`, and records the folders that this creates, so that uninstall can remove them. */
export function writeOutsideHome(record: InstallRecord, path: string, content: string | Buffer): void {
  record.folders = [...new Set([...record.folders, ...missingFolders(path)])];
  writeAtomically(path, content);
}
