import { realpathSync, statSync } from "node:fs";
import type { Adapter, LogFile, Variables } from "../../adapters/api.ts";
import { adapters, findAdapter } from "../../adapters/registry.ts";
import { expandPath } from "../config/paths.ts";
import { messageOf } from "../core/errors.ts";
import { statIfPresent } from "../files/text.ts";
import { listFiles } from "../files/walk.ts";
import { knownSources, type SourceKey } from "../store/sources.ts";
import type { Store } from "../store/store.ts";
import { type IngestContext, reportProblem } from "./context.ts";
import type { Source } from "./ingest-source.ts";
import { explainUnknownFile, findOwner, notATranscript, resolveExistingPath } from "./named-source.ts";

const ARCHIVE_ENDING = /\.(gz|zst|xz|bz2|br|lz4|zip)$/;

export interface HistorySource extends SourceKey {
  /** Changes whenever the source does. */
  stamp: string;
  /** An earlier import read it to the end, and it has not changed since. */
  isUnchanged: boolean;
  /** The size of all its files. */
  bytes: number;
  /** When its first record was written, so that an original is read before its forks. 0 if it was read before. */
  startedAt: number;
  modifiedAt: number;
}

export interface HistoryQuery {
  /** Files and folders. With none, every place in which an agent keeps its logs. */
  paths: string[];
  agent?: Adapter;
  since?: number;
}

/** A file or folder to search. */
interface SearchRoot {
  path: string;
  /** The agent to try first. */
  preferred: Adapter | undefined;
  /** The user named this very file, so it is an error if it cannot be imported. */
  isNamedFile: boolean;
}

/** The real paths of those of an agent's log folders and files that exist. */
export function findLogLocations({ sources }: Adapter, variables: Variables): string[] {
  const existing = sources.locations(variables).map(expandPath).filter(statIfPresent);
  return existing.map((path) => realpathSync(path));
}

/** The sources that were read before and still exist. `since` is set for one whose earlier turns were left out. */
export function findKnownSources(store: Store, only?: Adapter): (Source & { since?: number })[] {
  const rows = knownSources(store);
  const known = new Set(rows.map(({ source }) => source));
  // An earlier version may have read as a source of its own a file that is now read as a part of another.
  const isPartOfAnother = ({ sources }: Adapter, source: string) => {
    try {
      const found = sources.complete && sources.matchesName(source) ? sources.discover(source) : [];
      return found.length > 0 && found.every((other) => other.source !== source && known.has(other.source));
    } catch {
      // Reading the source reports the cause.
      return false;
    }
  };
  return rows.flatMap(({ agent, source, readFrom }) => {
    const adapter = findAdapter(agent);
    const isWanted =
      adapter && (!only || adapter === only) && adapter.sources.exists(source) && !isPartOfAnother(adapter, source);
    return isWanted ? [{ adapter, source, since: readFrom ?? undefined }] : [];
  });
}

/** The sources in these files and folders, oldest first. */
export function findHistory(context: IngestContext, { paths, agent, since = 0 }: HistoryQuery): HistorySource[] {
  const collector = new SourceCollector(context, agent);
  const reportUnreadable = (path: string, error: unknown) =>
    reportProblem(
      context,
      `Cannot read ${path}: ${messageOf(error)}. Check the path and its permissions, then import again.`,
    );
  for (const root of listRoots(paths, agent, context.settings.variables)) {
    const readers = root.preferred ? [root.preferred] : adapters;
    const hasLogName = (path: string) => readers.some(({ sources }) => sources.matchesName(path));
    const isLogName = (path: string) => {
      if (hasLogName(path)) return true;
      const ending = ARCHIVE_ENDING.exec(path);
      if (ending && hasLogName(path.slice(0, ending.index)))
        reportUnread(context, path, `cai does not read ${ending[0]} files; unpack it first`);
      return false;
    };
    const isFolder = statSync(root.path).isDirectory();
    for (const path of isFolder ? listFiles(root.path, isLogName, reportUnreadable) : [root.path]) {
      try {
        collector.addFile(path, root);
      } catch (error) {
        reportUnreadable(path, error);
      }
    }
  }
  return collector
    .list()
    .filter(({ modifiedAt }) => modifiedAt >= since)
    .sort((a, b) => a.startedAt - b.startedAt || a.modifiedAt - b.modifiedAt);
}

function reportUnread(context: IngestContext, path: string, cause: string): void {
  context.diagnostics.for("import").skipped("a whole file: not an agent's transcript", path);
  context.unreadFiles.set(path, cause);
}

function listRoots(paths: string[], agent: Adapter | undefined, variables: Variables): SearchRoot[] {
  const named = paths.map(resolveExistingPath);
  if (named.length > 0) {
    return named.map((path) => ({ path, preferred: agent, isNamedFile: !statSync(path).isDirectory() }));
  }
  return (agent ? [agent] : adapters).flatMap((preferred) =>
    findLogLocations(preferred, variables).map((path) => ({ path, preferred, isNamedFile: false })),
  );
}

/** Finds the agent of each file, and adds up the files that belong to the same source. */
class SourceCollector {
  private readonly found = new Map<string, Omit<HistorySource, "stamp" | "isUnchanged"> & { stamp?: string }>();
  private readonly stored: Map<string, SourceKey & { stamp: string | null }>;
  private readonly storedAgents: Adapter[];

  constructor(
    private readonly context: IngestContext,
    private readonly only: Adapter | undefined,
  ) {
    const rows = knownSources(context.store);
    this.stored = new Map(rows.map((row) => [row.source, row]));
    this.storedAgents = adapters.filter(({ id }) => rows.some(({ agent }) => agent === id));
  }

  addFile(path: string, { preferred, isNamedFile }: SearchRoot): void {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Error("it is not a regular file");
    if (stats.size === 0) return;
    const file = { path, bytes: stats.size, modifiedAt: stats.mtimeMs };
    const storedOwner = this.findStoredOwner(path);
    const owner = storedOwner ?? findOwner(file, preferred) ?? (isNamedFile ? this.only : undefined);
    if (owner) {
      if (isNamedFile || !this.only || owner === this.only) this.addSources(owner, file, !storedOwner);
    } else if (isNamedFile) {
      reportProblem(this.context, notATranscript(file).message);
    } else {
      reportUnread(this.context, path, explainUnknownFile(file));
    }
  }

  list(): HistorySource[] {
    return [...this.found.values()].map((entry) => {
      // Stores hold stamps of this form, so changing it would make the next import read every log again.
      const stamp = entry.stamp ?? `${entry.bytes}@${entry.modifiedAt}`;
      return { ...entry, stamp, isUnchanged: this.stored.get(entry.source)?.stamp === stamp };
    });
  }

  /** The store knows the agent of a file that was read before, so a second import need not open the file. */
  private findStoredOwner(path: string): Adapter | undefined {
    const isStoredFor = (id: string, source: string) => this.stored.get(source)?.agent === id;
    return (
      this.storedAgents.find(({ id }) => isStoredFor(id, path)) ??
      this.storedAgents.findLast(
        ({ id, sources }) =>
          sources.matchesName(path) && sources.discover(path).some(({ source }) => isStoredFor(id, source)),
      )
    );
  }

  private addSources({ id, sources }: Adapter, file: LogFile, isNewFile: boolean): void {
    for (const { source, stamp, bytes = file.bytes, modifiedAt = file.modifiedAt } of sources.discover(file.path)) {
      const key = `${id}\0${source}`;
      const entry = this.found.get(key) ?? { agent: id, source, bytes: 0, startedAt: 0, modifiedAt: 0 };
      this.found.set(key, entry);
      entry.stamp ??= stamp;
      entry.bytes += bytes;
      entry.modifiedAt = Math.max(entry.modifiedAt, modifiedAt);
      if (isNewFile && source === file.path) entry.startedAt = sources.readStartTime?.(file) ?? 0;
    }
  }
}
