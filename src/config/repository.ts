import { dirname, isAbsolute, join } from "node:path";
import type { Policy } from "../core/privacy/policy.ts";
import { statIfPresent } from "../files/text.ts";
import { readEnvFile } from "./env-file.ts";
import { type Layer, SettingsReader } from "./layer.ts";
import { readProjectName, restrict } from "./policy.ts";

/** Every `.cai.env` in the folder or above it, outermost first, so that an inner one cannot undo an outer one. */
export function repositoryLayers(folder: string | undefined): Layer[] {
  if (!folder || !isAbsolute(folder) || folder.includes("\0") || folder.length > 4096) return [];
  const parent = dirname(folder);
  const outer = parent === folder ? [] : repositoryLayers(parent);
  const path = join(folder, ".cai.env");
  return isVisibleFile(path) ? [...outer, { origin: path, values: readEnvFile(path) }] : outer;
}

/** A repository may name a project, add tags, hide more or switch tracing off. Nothing else in its file is read. */
export function applyRepository(policy: Policy, layer: Layer): Policy {
  return { ...restrict(policy, layer), project: readProjectName(new SettingsReader([layer])) ?? policy.project };
}

/** A transcript from another machine can name a folder that this user may not enter. */
function isVisibleFile(path: string): boolean {
  try {
    return statIfPresent(path)?.isFile() ?? false;
  } catch {
    return false;
  }
}
