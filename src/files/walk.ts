import { readdirSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { statIfPresent, unlessMissing } from "./text.ts";

/**
 * Every file below `folder` whose name ends with `filter`, or whose path passes it, in path order. A missing folder has
 * none.
 * With `onError`, a folder or link that cannot be read is reported to it and skipped.
 */
export function listFiles(
  folder: string,
  filter: string | ((path: string) => boolean),
  onError?: (path: string, error: unknown) => void,
): string[] {
  const matches = typeof filter === "string" ? (path: string) => path.endsWith(filter) : filter;
  const followed = new Set<string>();

  function tryListing(path: string, list: (path: string) => string[]): string[] {
    try {
      return unlessMissing(() => list(path)) ?? [];
    } catch (error) {
      if (!onError) throw error;
      onError(path, error);
      return [];
    }
  }

  function listFolder(parent: string): string[] {
    return readdirSync(parent, { withFileTypes: true })
      .sort((a, b) => (a.name < b.name ? -1 : 1))
      .flatMap((entry) => {
        const path = join(parent, entry.name);
        if (entry.isSymbolicLink()) return tryListing(path, followLink);
        if (entry.isDirectory()) return tryListing(path, listFolder);
        return entry.isFile() && matches(path) ? [path] : [];
      });
  }

  function followLink(link: string): string[] {
    const target = realpathSync(link);
    if (followed.has(target)) return [];
    followed.add(target);
    const stats = statIfPresent(target);
    if (stats?.isDirectory()) return listFolder(target);
    return stats?.isFile() && matches(link) ? [target] : [];
  }

  return statIfPresent(folder) ? tryListing(folder, listFolder) : [];
}
