import { realpathSync } from "node:fs";
import { dirname, sep } from "node:path";
import { watch as watchPaths } from "chokidar";
import type { Adapter } from "../../adapters/adapter.ts";
import { adapters } from "../../adapters/registry.ts";
import { makePrivateFolder } from "../config/paths.ts";
import { messageOf } from "../core/errors.ts";
import type { Span } from "../core/span.ts";
import { statIfPresent } from "../files/text.ts";
import { listFiles } from "../files/walk.ts";
import { nextDueAt } from "../store/sources.ts";
import { newestSpanRow, spansAfter } from "../store/spans.ts";
import type { Capture } from "./context.ts";
import { captureOnce } from "./flush.ts";
import { historyFolders } from "./history.ts";
import { sendQueued } from "./send.ts";
import type { Source } from "./source.ts";

/** Writes come in bursts. */
const SETTLE_MS = 100;
/** How often it looks for an agent's folder that does not exist yet, and retries a failed delivery. */
const RECHECK_MS = 5000;

export interface WatchOptions {
  only?: Adapter;
  signal: AbortSignal;
  onReady(folders: string[]): void;
  /** Hears of every new span, also of those that a hook's flush stored. */
  onSpan(span: Span): void;
  onProblem(message: string): void;
}

/** Follows the buffer and the agents' transcripts until `signal` ends it. A transcript is read once it changes. */
export async function watch(
  capture: Capture,
  { only, signal, onReady, onSpan, onProblem }: WatchOptions,
): Promise<void> {
  const { settings, store } = capture;
  const startedAt = Date.now();
  const changed = new Map<string, Source>();
  const folders = new Map<string, Adapter>();
  let wake = () => {};
  let isDirty = true;
  const notice = (path: string) => {
    const adapter = [...folders].find(([folder]) => path.startsWith(folder + sep))?.[1];
    const source = path.endsWith(".jsonl") ? adapter?.history.sourceOf(path) : undefined;
    if (adapter && source !== undefined) changed.set(source, { adapter, source });
    isDirty = true;
    wake();
  };
  const findFolders = () => {
    const found = transcriptFolders(capture, only).filter(([folder]) => !folders.has(folder));
    for (const [folder, adapter] of found) folders.set(folder, adapter);
    return found.map(([folder]) => folder);
  };

  makePrivateFolder(settings.paths.buffer);
  const legacy = settings.legacyBuffer && statIfPresent(dirname(settings.legacyBuffer)) ? [settings.legacyBuffer] : [];
  const watcher = watchPaths([settings.paths.buffer, ...legacy, ...findFolders()], {
    ignoreInitial: true,
    ignored: (path, stats) => !!stats?.isFile() && !/\.(jsonl|event)$/.test(path) && !legacy.includes(path),
  });
  // chokidar drops a change that follows another within 50 ms, which waiting for a burst to settle makes up for.
  watcher
    .on("add", notice)
    .on("change", notice)
    .on("error", (error) => onProblem(`Cannot watch a folder: ${messageOf(error)}`));
  signal.addEventListener("abort", () => wake());
  await new Promise<void>((resolve) => watcher.once("ready", resolve));
  let printed = newestSpanRow(store);
  onReady([...folders.keys()]);

  const told = new Set<string>();
  const tell = (message: string | undefined) =>
    message && !told.has(message) && told.add(message) && onProblem(message);
  let sending: Promise<unknown> | undefined;
  let awaited: number[] = [];
  while (!signal.aborted) {
    for (const folder of findFolders()) {
      watcher.add(folder);
      for (const file of listFiles(folder, ".jsonl"))
        if ((statIfPresent(file)?.mtimeMs ?? 0) >= startedAt) notice(file);
    }
    if (isDirty || awaited.length > 0 || nextDueAt(store) <= Date.now()) {
      isDirty = false;
      const named = [...changed.values()];
      changed.clear();
      awaited = await captureOnce(capture, { only, named, eager: true });
      for (const problem of capture.problems) tell(problem);
    }
    for (const { id, span } of spansAfter(store, printed)) {
      printed = id;
      onSpan(span);
    }
    sending ??= sendQueued(capture, { background: true, signal })
      .then(
        ({ failure }) => tell(failure),
        (error) => tell(messageOf(error)),
      )
      .finally(() => {
        sending = undefined;
      });
    const dueIn = Math.min(nextDueAt(store), ...awaited) - Date.now();
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, isDirty ? 0 : dueIn > 0 ? Math.min(dueIn, RECHECK_MS) : RECHECK_MS);
      wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
    if (!signal.aborted) await new Promise((resolve) => setTimeout(resolve, SETTLE_MS));
  }
  await Promise.all([watcher.close(), sending]);
}

function transcriptFolders({ settings }: Capture, only: Adapter | undefined): [string, Adapter][] {
  return (only ? [only] : adapters)
    .filter(({ history }) => history.complete)
    .flatMap((adapter) =>
      historyFolders(adapter, settings.variables)
        .filter(statIfPresent)
        .map((folder): [string, Adapter] => [realpathSync(folder), adapter]),
    );
}
