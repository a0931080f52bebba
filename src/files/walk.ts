import { readdirSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { statIfPresent, unlessMissing } from "./text.ts";

/** Every file below `folder` whose name ends with `suffix`, in path order. A missing folder has none. */
export function listFiles(folder: string, suffix: string, visited = new Set<string>()): string[] {
  const entries = unlessMissing(() => readdirSync(folder, { withFileTypes: true })) ?? [];
  return entries
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      const target = entry.isSymbolicLink() ? followOnce(path, visited) : entry;
      if (target?.isDirectory()) return listFiles(path, suffix, visited);
      return target?.isFile() && entry.name.endsWith(suffix) ? [path] : [];
    });
}

function followOnce(link: string, visited: Set<string>) {
  const target = unlessMissing(() => realpathSync(link));
  if (target === undefined || visited.has(target)) return undefined;
  visited.add(target);
  return statIfPresent(target);
}
