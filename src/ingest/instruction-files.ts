import { existsSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { statIfPresent } from "../files/text.ts";
import { listFiles } from "../files/walk.ts";

const MAX_FILES = 200;
const MAX_FILE_BYTES = 1024 * 1024;

export interface InstructionFile {
  path: string;
  /** Relative to the repository, with forward slashes. */
  name: string;
  modifiedAt: number;
}

/** The top of the git working tree that holds `folder`. */
export function findRepositoryRoot(folder: string): string | undefined {
  if (existsSync(join(folder, ".git"))) return folder;
  return dirname(folder) === folder ? undefined : findRepositoryRoot(dirname(folder));
}

/**
 * Finds instruction files, such as AGENTS.md, in every folder from `cwd` up to the top of its repository. Each of
 * `names` is a file, or a folder of rule files.
 */
export function findInstructionFiles(cwd: string, names: string[]): InstructionFile[] {
  const root = findRepositoryRoot(cwd) ?? cwd;
  const folders = [cwd];
  for (let folder = cwd; folder !== root; folder = dirname(folder)) folders.push(dirname(folder));
  const paths = folders
    .flatMap((folder) => names.map((name) => resolve(folder, name)))
    .flatMap((path) => (statIfPresent(path)?.isDirectory() ? listFiles(path, "").filter(isRuleFile) : [path]));
  return [...new Set(paths)]
    .sort()
    .flatMap((path) => {
      const stats = statIfPresent(path);
      if (!stats?.isFile() || stats.size > MAX_FILE_BYTES) return [];
      return [{ path, name: relative(root, path).replaceAll(sep, "/"), modifiedAt: stats.mtimeMs }];
    })
    .slice(0, MAX_FILES);
}

function isRuleFile(path: string): boolean {
  return /\.(md|mdc|markdown|txt)$/i.test(path);
}
