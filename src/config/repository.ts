import { lstatSync, realpathSync, type Stats, statSync } from "node:fs";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { UserError } from "../core/errors.ts";
import type { Policy } from "../core/privacy/policy.ts";
import { readText } from "../files/text.ts";
import { readEnvFile } from "./env-file.ts";
import { type Layer, SettingsReader } from "./layer.ts";
import { requireCorrectNames } from "./misspellings.ts";
import { PROJECT_NAMES, RESTRICTION_NAMES, readProjectName, restrict } from "./policy.ts";

const MAX_PATH_LENGTH = 4096;
const MAX_CACHED_PATHS = 50_000;

interface Place {
  isFolder: boolean;
  layers: Layer[];
  /** The path itself if it is a folder or a link, or else the deepest folder above it. */
  existingPart?: string;
}

const NOWHERE: Place = { isFolder: false, layers: [] };

/** Finds the `.cai.env` files that cover a path. It remembers what it has seen, so make a new one for each flush. */
export class Repositories {
  private readonly places = new Map<string, Place>();

  /**
   * Every `.cai.env` in the folder or above it, outermost first, so that an inner one cannot undo an outer one. A
   * symbolic link is also covered by those of its target, and a git worktree by those of its main checkout.
   */
  layersFor(path: string | undefined): Layer[] {
    return this.lookUp(path).layers;
  }

  isFolder(path: string): boolean {
    return this.lookUp(path).isFolder;
  }

  /** As much of the path as decides which files cover it. */
  findExistingPart(path: string): string | undefined {
    return this.lookUp(path).existingPart;
  }

  private lookUp(path: string | undefined): Place {
    if (!path || !isAbsolute(path) || path.includes("\0") || path.length > MAX_PATH_LENGTH) return NOWHERE;
    if (this.places.size > MAX_CACHED_PATHS) this.places.clear();
    return this.places.get(path) ?? this.visit(resolve(path));
  }

  private visit(path: string): Place {
    const known = this.places.get(path);
    if (known) return known;
    const parent: Place = dirname(path) === path ? { isFolder: true, layers: [] } : this.visit(dirname(path));
    if (!parent.isFolder) return parent;
    // Set first, so that a worktree or a link that leads back here ends the search.
    this.places.set(path, { isFolder: false, layers: parent.layers });
    try {
      const place = this.inspect(path, parent);
      this.places.set(path, place);
      return place;
    } catch (error) {
      this.places.delete(path);
      throw error;
    }
  }

  private inspect(path: string, { layers: outer, existingPart }: Place): Place {
    const stats = tryStat(lstatSync, path);
    const linkTarget = stats?.isSymbolicLink() ? findLinkTarget(path) : undefined;
    if (linkTarget) {
      const target = this.visit(linkTarget);
      return { isFolder: target.isFolder, layers: [...new Set([...outer, ...target.layers])], existingPart: path };
    }
    if (!stats?.isDirectory()) return { isFolder: false, layers: outer, existingPart };
    const own = readOwnLayers(join(path, ".cai.env"));
    return {
      isFolder: true,
      layers: [...new Set([...outer, ...this.layersFor(findLinkedGitFolder(path)), ...own])],
      existingPart: path,
    };
  }
}

export function repositoryLayers(folder: string | undefined): Layer[] {
  return new Repositories().layersFor(folder);
}

/** A repository may name a project, add tags, hide more or switch tracing off. Nothing else in its file is read. */
export function applyRepository(policy: Policy, layer: Layer): Policy {
  return { ...restrict(policy, layer), project: readProjectName(new SettingsReader([layer])) ?? policy.project };
}

export function listIgnoredNames({ values }: Layer): string[] {
  return Object.keys(values).filter((name) => ![...RESTRICTION_NAMES, ...PROJECT_NAMES, "TRACES_TAGS"].includes(name));
}

function readOwnLayers(file: string): Layer[] {
  if (!tryStat(lstatSync, file)) return [];
  const stats = tryStat(statSync, file);
  if (!stats) throw new UserError(`Cannot read ${file}: it is a broken link.`, "Repair or remove the link.");
  return stats.isFile() ? [requireCorrectNames({ origin: file, values: readEnvFile(file) })] : [];
}

/** In a worktree, `.git` is a file that names a folder inside the main checkout. */
function findLinkedGitFolder(folder: string): string | undefined {
  const file = join(folder, ".git");
  const stats = tryStat(statSync, file);
  if (!stats?.isFile() || stats.size > MAX_PATH_LENGTH) return undefined;
  try {
    const target = /^gitdir: (.+)/.exec(readText(file) ?? "")?.[1];
    return target && resolve(folder, target.trim());
  } catch {
    return undefined;
  }
}

/** Undefined for a broken link, and for one that leads to no path, as those in `/proc` to pipes and namespaces do. */
function findLinkTarget(link: string): string | undefined {
  try {
    return realpathSync(link);
  } catch {
    return undefined;
  }
}

/** A transcript can name a path that this user may not enter, or text that is no path at all. */
function tryStat(stat: typeof lstatSync, path: string): Stats | undefined {
  try {
    return stat(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}
