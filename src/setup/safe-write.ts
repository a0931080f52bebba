import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fchmodSync,
  fchownSync,
  fstatSync,
  fsyncSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, resolve } from "node:path";
import { codeOf, UserError } from "../core/errors.ts";
import { statIfPresent, unlessMissing } from "../files/text.ts";

/** Replaces a file in one step, so that a reader sees the old one or the new. Links, owner and mode are kept. */
export function writeAtomically(path: string, content: string | Buffer, mode?: number): void {
  const target = followLinks(path);
  const old = statIfPresent(target);
  const temporary = `${target}.${process.pid}.tmp`;
  mkdirSync(dirname(target), { recursive: true, mode: 0o700 });
  const descriptor = openSync(temporary, "w", 0o600);
  try {
    try {
      writeFileSync(descriptor, content);
      if (old && old.uid !== fstatSync(descriptor).uid && process.getuid?.() === 0) {
        fchownSync(descriptor, old.uid, old.gid);
      }
      fchmodSync(descriptor, mode ?? (old ? old.mode & 0o7777 : 0o600));
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
    renameSync(temporary, target);
  } finally {
    rmSync(temporary, { force: true });
  }
}

/** Called for every file before the first change, so that a permission error leaves no half-done install. */
export function requireWritable(path: string): void {
  const target = followLinks(path);
  const folder = dirname(missingFolders(target).at(-1) ?? target);
  // With the trailing dot, the check also fails if `folder` is a file.
  const blocked = !isWritable(`${folder}/.`) ? folder : existsSync(target) && !isWritable(target) && target;
  if (blocked) throw new UserError(`Cannot write to ${blocked}, so nothing was changed.`, "Make it writable.");
}

export function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** The folders that writing this file would make, the deepest first. */
export function missingFolders(path: string): string[] {
  const folder = dirname(path);
  return existsSync(folder) || folder === path ? [] : [folder, ...missingFolders(folder)];
}

export function removeIfEmpty(folder: string): void {
  try {
    if (linkStats(folder)?.isDirectory() && readdirSync(folder).length === 0) rmdirSync(folder);
  } catch (error) {
    // Windows cannot remove a folder in which a program, such as a last flush, still runs.
    if (codeOf(error) !== "EBUSY") throw error;
  }
}

/** Where a symbolic link points, or undefined if the path is not a link. */
export function linkTarget(path: string): string | undefined {
  return linkStats(path)?.isSymbolicLink() ? resolve(realpathSync(dirname(path)), readlinkSync(path)) : undefined;
}

/** Unlike `realpath` alone, this follows a link whose target does not exist yet. */
function followLinks(path: string): string {
  const real = unlessMissing(() => realpathSync(path));
  if (real) return real;
  const target = linkTarget(path);
  return target ? followLinks(target) : path;
}

function linkStats(path: string) {
  return unlessMissing(() => lstatSync(path));
}
