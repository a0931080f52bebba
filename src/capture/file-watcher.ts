import { realpathSync } from "node:fs";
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
import { historyFolders } from "../ingest/find-history.ts";
import type { Source } from "../ingest/ingest-source.ts";

/** Writes come in bursts, and chokidar drops a change that follows another within 50 ms. */
const SETTLE_MS = 100;

/** Tells what has changed in the buffer and in the agents' transcripts. */
export class Changes {
  private readonly startedAt = Date.now();
  private readonly folders = new Map<string, Adapter>();
  private readonly changedAt = new Map<string, number>();
  private readonly watcher: FSWatcher;
  private wake?: () => void;

  constructor(
    private readonly settings: Settings,
    private readonly only: Adapter | undefined,
    private readonly onProblem: (message: string) => void,
  ) {
    const isOurs = (path: string) => /\.(jsonl|event)$/.test(path) || path === settings.legacyBuffer;
    this.watcher = new FSWatcher({ ignoreInitial: true, ignored: (path, stats) => !!stats?.isFile() && !isOurs(path) })
      .on("add", (path) => this.notice(path))
      .on("change", (path) => this.notice(path))
      .on("error", (error) => onProblem(`Cannot watch a folder: ${messageOf(error)}`));
  }

  /** Returns the agents' folders that it follows. */
  async start(): Promise<string[]> {
    const { paths, legacyBuffer } = this.settings;
    makePrivateFolder(paths.buffer);
    const legacy = legacyBuffer && statIfPresent(dirname(legacyBuffer)) ? [legacyBuffer] : [];
    const folders = this.newFolders();
    await new Promise<void>((resolve) =>
      this.watcher.once("ready", resolve).add([paths.buffer, ...legacy, ...folders]),
    );
    return folders;
  }

  /** The transcripts that have changed, or undefined if nothing has, the buffer included. */
  take(): Source[] | undefined {
    for (const folder of this.newFolders()) {
      this.watcher.add(folder);
      const isNew = (file: string) => (statIfPresent(file)?.mtimeMs ?? 0) >= this.startedAt;
      for (const file of listFiles(folder, ".jsonl").filter(isNew)) this.notice(file);
    }
    const paths = [...this.changedAt.keys()];
    for (const [path, at] of this.changedAt) if (Date.now() - at >= SETTLE_MS) this.changedAt.delete(path);
    return paths.length > 0 ? paths.flatMap((path) => this.sourcesOf(path)) : undefined;
  }

  /** Until a change has settled, the time is up, or `signal` ends it. */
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

  private notice(path: string): void {
    this.changedAt.set(path, Date.now());
    this.wake?.();
  }

  private sourcesOf(path: string): Source[] {
    const adapter = [...this.folders].find(([folder]) => path.startsWith(folder + sep))?.[1];
    try {
      const source = path.endsWith(".jsonl") ? adapter?.history.sourceOf(path) : undefined;
      return adapter && source !== undefined ? [{ adapter, source }] : [];
    } catch (error) {
      this.onProblem(`Cannot read ${path}: ${messageOf(error)}. Check its permissions.`);
      return [];
    }
  }

  private newFolders(): string[] {
    const before = this.folders.size;
    for (const adapter of (this.only ? [this.only] : adapters).filter(({ history }) => history.complete)) {
      for (const folder of historyFolders(adapter, this.settings.variables).filter(statIfPresent)) {
        this.folders.set(realpathSync(folder), adapter);
      }
    }
    return [...this.folders.keys()].slice(before);
  }
}
