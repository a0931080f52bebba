import type { Stats } from "node:fs";
import { dirname, sep } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { FSWatcher } from "chokidar";
import type { Adapter } from "../../adapters/api.ts";
import { adapters } from "../../adapters/registry.ts";
import type { Settings } from "../config/settings.ts";
import { messageOf } from "../core/errors.ts";
import { makePrivateFolder } from "../files/private-folder.ts";
import { statIfPresent } from "../files/text.ts";
import { listFiles } from "../files/walk.ts";
import { findLogLocations } from "../ingest/find-history.ts";
import type { Source } from "../ingest/ingest-source.ts";

/** Writes come in bursts, and chokidar drops a change that follows another within 50 ms. */
const SETTLE_MS = 100;

/** Watches the buffer and the agents' logs, and reports which sources have changed. */
export class FileWatcher {
  private readonly startedAt = Date.now();
  private readonly locations = new Map<string, Adapter>();
  private readonly changedAt = new Map<string, number>();
  private readonly watcher: FSWatcher;
  private wake?: () => void;

  constructor(
    private readonly settings: Settings,
    private readonly only: Adapter | undefined,
    private readonly onProblem: (message: string) => void,
  ) {
    const ignored = (path: string, stats?: Stats) => !!stats?.isFile() && !this.isRelevant(path);
    this.watcher = new FSWatcher({ ignoreInitial: true, ignored })
      .on("add", (path) => this.recordChange(path))
      .on("change", (path) => this.recordChange(path))
      .on("error", (error) => onProblem(`Cannot watch a folder: ${messageOf(error)}`));
  }

  /** Returns the agents' log folders and files that it follows. */
  async start(): Promise<string[]> {
    const { paths, legacyBuffer } = this.settings;
    makePrivateFolder(paths.buffer);
    const legacy = legacyBuffer && statIfPresent(dirname(legacyBuffer)) ? [legacyBuffer] : [];
    const locations = this.addNewLocations();
    await new Promise<void>((resolve) =>
      this.watcher.once("ready", resolve).add([paths.buffer, ...legacy, ...locations]),
    );
    return locations;
  }

  /** The sources that have changed: none if only the buffer has, and undefined if nothing has. */
  take(): Source[] | undefined {
    for (const location of this.addNewLocations()) {
      this.watcher.add(location);
      const isNew = (file: string) => (statIfPresent(file)?.mtimeMs ?? 0) >= this.startedAt;
      const isFolder = statIfPresent(location)?.isDirectory();
      const files = isFolder ? listFiles(location, (path) => this.isRelevant(path)) : [location];
      for (const file of files.filter(isNew)) this.recordChange(file);
    }
    const paths = [...this.changedAt.keys()];
    for (const [path, at] of this.changedAt) if (Date.now() - at >= SETTLE_MS) this.changedAt.delete(path);
    return paths.length > 0 ? paths.flatMap((path) => this.findChangedSources(path)) : undefined;
  }

  /** Waits until a change has settled, `ms` have passed, or `signal` aborts. */
  async wait(ms: number, signal: AbortSignal): Promise<void> {
    if (this.changedAt.size === 0 && !signal.aborted) {
      const woken = new AbortController();
      const wake = () => woken.abort();
      this.wake = wake;
      signal.addEventListener("abort", wake);
      await sleep(ms, undefined, { signal: woken.signal }).catch(() => {});
      signal.removeEventListener("abort", wake);
    }
    await sleep(SETTLE_MS + 1);
  }

  stop(): Promise<void> {
    return this.watcher.close();
  }

  private recordChange(path: string): void {
    this.changedAt.set(path, Date.now());
    this.wake?.();
  }

  private isRelevant(path: string): boolean {
    return path.endsWith(".event") || path === this.settings.legacyBuffer || this.findLogOwner(path) !== undefined;
  }

  private findLogOwner(path: string): Adapter | undefined {
    return [...this.locations].find(
      ([location, { sources }]) => path === location || (path.startsWith(location + sep) && sources.matchesName(path)),
    )?.[1];
  }

  private findChangedSources(path: string): Source[] {
    const adapter = this.findLogOwner(path);
    if (!adapter) return [];
    try {
      // A file that holds many sources changes when any one does, and the old ones are left to `cai import`.
      return adapter.sources
        .discover(path)
        .filter(({ modifiedAt = this.startedAt }) => modifiedAt >= this.startedAt)
        .map(({ source }) => ({ adapter, source }));
    } catch (error) {
      this.onProblem(`Cannot read ${path}: ${messageOf(error)}. Check its permissions.`);
      return [];
    }
  }

  /** Records and returns the log folders and files that have appeared since the last call. */
  private addNewLocations(): string[] {
    const before = this.locations.size;
    for (const adapter of (this.only ? [this.only] : adapters).filter(({ sources }) => sources.complete)) {
      for (const location of findLogLocations(adapter, this.settings.variables)) this.locations.set(location, adapter);
    }
    return [...this.locations.keys()].slice(before);
  }
}
