import { realpathSync, statSync } from "node:fs";
import type { Adapter } from "../../adapters/api.ts";
import { adapters } from "../../adapters/registry.ts";
import { codeOf, messageOf, UsageError, UserError } from "../core/errors.ts";
import type { JsonObject } from "../core/json.ts";
import { firstRecords } from "../files/records.ts";
import type { Source } from "./ingest-source.ts";

/** The adapter whose agent wrote the file, trying `preferred` first. */
export function writerOf(path: string, records: JsonObject[], preferred?: Adapter): Adapter | undefined {
  return [...(preferred ? [preferred] : []), ...adapters].find(({ history }) => history.wrote(path, records));
}

/** The source of a transcript that the user named. Undefined for a file that holds nothing yet. */
export function namedSource(path: string, agent: Adapter | undefined): Source | undefined {
  const file = existingPath(path);
  const stats = statSync(file);
  if (stats.isDirectory()) throw new UsageError(`${path} is a folder. Name one transcript, or use \`cai import\`.`);
  if (!stats.isFile()) throw new UsageError(`${path} is not a regular file. Save it to one first.`);
  const adapter = writerOf(file, firstRecords(file), agent) ?? agent;
  if (!adapter && stats.size > 0) throw new UserError(unrecognised(path));
  const source = adapter?.history.sourceOf(file);
  return adapter && source !== undefined ? { adapter, source } : undefined;
}

export function unrecognised(path: string): string {
  const cause =
    firstRecords(path).length === 0
      ? "it does not start with JSON objects, one a line"
      : "no known agent writes such records";
  return `${path} is not a transcript: ${cause}. Check the path, or name its agent with --agent.`;
}

export function existingPath(path: string): string {
  try {
    return realpathSync(path);
  } catch (error) {
    const cause = codeOf(error) === "ENOENT" ? "there is no such file or folder" : messageOf(error);
    throw new UsageError(`Cannot read ${path}: ${cause}. Check the path.`);
  }
}
