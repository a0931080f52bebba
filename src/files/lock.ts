import { existsSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { isHeld, type Release, tryLock } from "./lock-folder.ts";
import { makePrivateFolder } from "./private-folder.ts";

const FIRST_POLL_MS = 15;
const SLOWEST_POLL_MS = 500;

/**
 * - `capture`: reading the buffer and the transcripts into the store.
 * - `delivery`: sending what is queued. It is separate so that a slow server never blocks capture.
 * - `waiting`: polling for the end of a turn.
 * - `phoenix`: starting or stopping the local Phoenix.
 */
export type LockName = "capture" | "delivery" | "waiting" | "phoenix";

export interface LockOptions {
  /** No user is waiting for this process, so it may leave its work to another that is already queued for the lock. */
  background?: boolean;
  /** Stops waiting for the lock. */
  signal?: AbortSignal;
}

/**
 * Runs `work` while no other process holds the lock of this name in `folder`. Undefined if it did not run.
 *
 * Of the background callers that find the lock taken, one waits and the others return at once. The one that waits
 * starts after they were called, so it does their work too, even if the holder is killed. A foreground caller always
 * waits, and aborts a background holder's `handOver` signal to ask it to finish early.
 */
export async function withLock<Result>(
  folder: string,
  name: LockName,
  options: LockOptions,
  work: (handOver: AbortSignal) => Promise<Result>,
): Promise<Result | undefined> {
  makePrivateFolder(folder);
  const base = join(folder, name);
  const release = (await tryLock(base)) ?? (await waitForLock(folder, base, options));
  if (!release) return undefined;

  const handOver = new AbortController();
  const checkForRequest = () => existsSync(`${base}.wanted`) && handOver.abort();
  const watcher = options.background ? setInterval(checkForRequest, FIRST_POLL_MS * 4) : undefined;
  try {
    rmSync(`${base}.wanted`, { force: true });
    return await work(handOver.signal);
  } finally {
    clearInterval(watcher);
    await release();
  }
}

export function isLocked(folder: string, name: LockName): boolean {
  return isHeld(join(folder, name));
}

/** Also gives up when the folder disappears, which means that cai is being uninstalled. */
async function waitForLock(
  folder: string,
  base: string,
  { background, signal }: LockOptions,
): Promise<Release | undefined> {
  const leaveQueue = background ? await tryLock(`${base}-next`) : undefined;
  if (background && !leaveQueue) return undefined;
  try {
    let pauseMs = FIRST_POLL_MS;
    while (!signal?.aborted && existsSync(folder)) {
      if (!background) writeFileSync(`${base}.wanted`, "", { mode: 0o600 });
      await sleep(pauseMs);
      const release = await tryLock(base);
      if (release) return release;
      if (background) pauseMs = Math.min(pauseMs * 1.2, SLOWEST_POLL_MS);
    }
    return undefined;
  } finally {
    await leaveQueue?.();
  }
}
