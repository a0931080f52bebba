import { realpathSync, statSync } from "node:fs";
import type { Adapter, LogFile } from "../../adapters/api.ts";
import { adapters } from "../../adapters/registry.ts";
import { codeOf, messageOf, UsageError, UserError } from "../core/errors.ts";
import type { Source } from "./ingest-source.ts";

/** The sources in a transcript that the user named. A file that is still empty has none. */
export function findSourcesInFile(path: string, agent: Adapter | undefined): Source[] {
  const realPath = resolveExistingPath(path);
  const stats = statSync(realPath);
  if (stats.isDirectory()) throw new UsageError(`${path} is a folder.`, "Name one transcript, or use `cai import`.");
  if (!stats.isFile()) throw new UsageError(`${path} is not a regular file.`, "Save it to one first.");
  const file = { path: realPath, bytes: stats.size, modifiedAt: stats.mtimeMs };
  const adapter = findOwner(file, agent) ?? agent;
  if (!adapter && file.bytes > 0) throw notATranscript({ ...file, path });
  return adapter?.sources.discover(realPath).map(({ source }) => ({ adapter, source })) ?? [];
}

/** The adapter whose agent wrote the file. `preferred` is asked first. */
export function findOwner(file: LogFile, preferred: Adapter | undefined): Adapter | undefined {
  const isOwner = ({ sources }: Adapter) => sources.ownsTranscript(file);
  return preferred && isOwner(preferred) ? preferred : adapters.find(isOwner);
}

/** Why no adapter owns a file. Its format is the cause only if every likely adapter rejects that. */
export function explainUnknownFile(file: LogFile): string {
  const matching = adapters.filter(({ sources }) => sources.matchesName(file.path));
  const problems = (matching.length > 0 ? matching : adapters).map(({ sources }) => sources.findFormatProblem?.(file));
  return problems.every(Boolean) ? [...new Set(problems)].join(", and ") : "no known agent writes such records";
}

export function notATranscript(file: LogFile): UserError {
  return new UserError(
    `${file.path} is not a transcript: ${explainUnknownFile(file)}.`,
    "Check the path, or name its agent with --agent.",
  );
}

export function resolveExistingPath(path: string): string {
  try {
    return realpathSync(path);
  } catch (error) {
    const cause = codeOf(error) === "ENOENT" ? "there is no such file or folder" : messageOf(error);
    throw new UsageError(`Cannot read ${path}: ${cause}.`, "Check the path.");
  }
}
