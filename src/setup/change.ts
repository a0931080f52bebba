import { existsSync } from "node:fs";
import { makePrivateFolder } from "../files/private-folder.ts";
import type { Layout } from "./layout.ts";
import { type InstallRecord, saveRecord } from "./record.ts";
import { missingFolders, removeIfEmpty, requireWritable, writeAtomically } from "./write.ts";

/** One step of an install or an uninstall. All steps are worked out before the first is taken. */
export interface Change {
  /** What is done, as an order: "Register hooks for …". */
  title: string;
  path: string;
  /** What `--dry-run` shows below the title. Never a key. */
  details?: string[];
  /** Where the file's present content is saved first. */
  backup?: string;
  /** Notes in `record` what undoing it will need. */
  apply(record: InstallRecord): void;
}

export function applyChanges(
  layout: Layout,
  record: InstallRecord,
  changes: Change[],
  done: (change: Change) => void,
): void {
  for (const { path } of changes) requireWritable(path);
  makePrivateFolder(layout.home);
  try {
    for (const change of changes) {
      change.apply(record);
      done(change);
    }
    // The longest path is the deepest, and has to go before its parent can be empty.
    for (const folder of record.folders.toSorted((a, b) => b.length - a.length)) removeIfEmpty(folder);
    record.folders = record.folders.filter((folder) => existsSync(folder));
  } finally {
    saveRecord(layout, record);
  }
}

/** Writes a file outside `CAI_HOME`, and notes the folders that this makes, so that uninstall can remove them. */
export function writeOutside(record: InstallRecord, path: string, content: string | Buffer): void {
  record.folders = [...new Set([...record.folders, ...missingFolders(path)])];
  writeAtomically(path, content);
}
