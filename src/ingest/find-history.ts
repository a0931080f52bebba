import { realpathSync, statSync } from "node:fs";
import type { Adapter, Variables } from "../../adapters/api.ts";
import { adapters } from "../../adapters/registry.ts";
import { expandPath } from "../config/paths.ts";
import { messageOf } from "../core/errors.ts";
import { parseTime } from "../core/time.ts";
import { firstRecords } from "../files/records.ts";
import { statIfPresent } from "../files/text.ts";
import { listFiles } from "../files/walk.ts";
import { knownSources, type SourceKey } from "../store/sources.ts";
import { type IngestContext, reportProblem } from "./context.ts";
import { existingPath, unrecognised, writerOf } from "./named-source.ts";

export interface HistorySource extends SourceKey {
  stamp: string;
  /** An earlier import read it to the end, and it is as it was then. */
  isUnchanged: boolean;
  /** The size of all its files. */
  bytes: number;
  /** When its first record was written, so that an original is read before its forks. */
  startedAt: number;
  modifiedAt: number;
}

export interface HistoryQuery {
  /** Files and folders. With none, every folder in which an agent keeps transcripts. */
  paths: string[];
  agent?: Adapter;
  since?: number;
}

export function historyFolders(adapter: Adapter, variables: Variables): string[] {
  return adapter.history.folders(variables).map(expandPath);
}

/** The sources behind these files and folders, oldest first. */
export function findHistory(capture: IngestContext, { paths, agent, since = 0 }: HistoryQuery): HistorySource[] {
  const known = new Map(knownSources(capture.store).map((row) => [row.source, row]));
  const knownAgents = new Set([...known.values()].map((row) => row.agent));
  const knownAdapters = adapters.filter(({ id }) => knownAgents.has(id));
  const sources = new Map<string, Omit<HistorySource, "stamp" | "isUnchanged">>();

  function add(file: string, preferred: Adapter | undefined, named: boolean): void {
    const stats = statSync(file);
    if (!stats.isFile()) throw new Error("it is not a regular file");
    const { size, mtimeMs } = stats;
    if (size === 0) return;
    // A file that has been read before need not be opened to learn whose it is.
    const knownWriter =
      knownAdapters.find(({ id }) => known.get(file)?.agent === id) ??
      knownAdapters.findLast(({ id, history }) => known.get(history.sourceOf(file) ?? "")?.agent === id);
    const records = knownWriter ? [] : firstRecords(file);
    const adapter = knownWriter ?? writerOf(file, records, preferred) ?? (named ? agent : undefined);
    if (!adapter && named) reportProblem(capture, unrecognised(file));
    else if (!adapter) capture.diagnostics.for("import").skipped("a whole file: not an agent's transcript", file);
    const source = adapter && (named || !agent || adapter === agent) ? adapter.history.sourceOf(file) : undefined;
    if (!adapter || source === undefined) return;
    const key = `${adapter.id}\0${source}`;
    const entry = sources.get(key) ?? { agent: adapter.id, source, bytes: 0, startedAt: 0, modifiedAt: 0 };
    sources.set(key, entry);
    entry.bytes += size;
    entry.modifiedAt = Math.max(entry.modifiedAt, mtimeMs);
    if (source === file) entry.startedAt = records.map(({ timestamp }) => parseTime(timestamp)).find(Boolean) ?? 0;
  }

  const roots =
    paths.length > 0 ? paths.map((path) => ({ path: existingPath(path), owner: agent })) : defaultRoots(capture, agent);
  for (const { path, owner } of roots) {
    const isFolder = statSync(path).isDirectory();
    const cannotRead = (file: string, error: unknown) =>
      reportProblem(
        capture,
        `Cannot read ${file}: ${messageOf(error)}. Check the path and its permissions, then import again.`,
      );
    for (const file of isFolder ? listFiles(path, ".jsonl", cannotRead) : [path]) {
      try {
        add(file, owner, !isFolder);
      } catch (error) {
        cannotRead(file, error);
      }
    }
  }
  return [...sources.values()]
    .filter(({ modifiedAt }) => modifiedAt >= since)
    .map((entry) => {
      const stamp = `${entry.bytes}@${entry.modifiedAt}`;
      return { ...entry, stamp, isUnchanged: known.get(entry.source)?.stamp === stamp };
    })
    .sort((a, b) => a.startedAt - b.startedAt || a.modifiedAt - b.modifiedAt);
}

function defaultRoots({ settings }: IngestContext, agent: Adapter | undefined): { path: string; owner: Adapter }[] {
  return (agent ? [agent] : adapters).flatMap((owner) =>
    historyFolders(owner, settings.variables)
      .filter(statIfPresent)
      .map((folder) => ({ path: realpathSync(folder), owner })),
  );
}
