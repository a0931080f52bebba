import { readdirSync } from "node:fs";
import { posix } from "node:path";

const DRIVE = /^\/?([a-z]:)[/\\]/i;

/** The IDE on Windows spells a workspace root `/c:/dev/x`, and its tools `c:\dev\x`. */
export function nativePath(path: string): string {
  return DRIVE.test(path) ? path.replace(DRIVE, "$1\\").replaceAll("/", "\\") : path;
}

/** Normalizes a path, so that two events about the same file can be matched. */
export function comparablePath(path: string, root = ""): string {
  const whole = nativePath(/^([/\\]|[a-z]:)/i.test(path) ? path : `${root}/${path}`);
  const normal = posix.normalize(whole.replaceAll("\\", "/")).normalize("NFC");
  return DRIVE.test(whole) ? normal.toLowerCase() : normal;
}

export function pathSegments(path: string): string[] {
  return path.split(/[/\\]/);
}

/** The names in a folder, for searches to which a missing or unreadable folder is no error. */
export function listNames(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch {
    return [];
  }
}
