import { existsSync, rmSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import lockfile from "proper-lockfile";
import type { Paths } from "../config/paths.ts";
import { codeOf } from "../core/errors.ts";
import { makePrivateFolder } from "./private-folder.ts";
import { readText, statIfPresent } from "./text.ts";

/** For a holder whose death cannot be seen: one on another machine, or whose process id has been reused. */
const STALE_MS = 30_000;
/** A holder writes its name at once, so a lock that stays nameless was left by one that died just then. */
const NAMELESS_MS = 2000;
const FIRST_POLL_MS = 15;
const SLOWEST_POLL_MS = 500;

/** Capture and delivery have a lock each, so that a slow server never holds up capture. */
export type LockName = "capture" | "delivery" | "waiting";

type Release = () => Promise<void>;

/** Undefined if a living process holds the lock. */
async function tryLock(base: string): Promise<Release | undefined> {
  if (isAbandoned(base)) {
    rmSync(`${base}.owner`, { force: true });
    rmSync(`${base}.lock`, { recursive: true, force: true });
  }
  try {
    // Losing the lock, as after a long sleep of the machine, costs only time: spans are stored and sent by id.
    const release = await lockfile.lock(base, { realpath: false, stale: STALE_MS, onCompromised: () => {} });
    writeFileSync(`${base}.owner`, `${process.pid} ${hostname()}`, { mode: 0o600 });
    return async () => {
      rmSync(`${base}.owner`, { force: true });
      await release().catch(() => {});
    };
  } catch (error) {
    // ENOENT: another process cleared the same abandoned lock just as this one took it.
    if (codeOf(error) === "ELOCKED" || codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

export interface Caller {
  /** Nobody is waiting for this process, so it may leave its work to another that is in line already. */
  background?: boolean;
  /** Gives up waiting. */
  signal?: AbortSignal;
}

/**
 * Runs `work` while no other process does. Of the background callers that find the lock taken, one waits and the
 * rest get undefined: the one in line starts after their triggers, so none is lost, even if the holder is killed.
 * A foreground caller always waits, and asks a background holder, through its signal, to hand over.
 */
export async function exclusively<Result>(
  paths: Paths,
  name: LockName,
  { background, signal }: Caller,
  work: (handOver: AbortSignal) => Promise<Result>,
): Promise<Result | undefined> {
  makePrivateFolder(paths.locks);
  const lock = join(paths.locks, name);
  const wanted = `${lock}.wanted`;
  let release = await tryLock(lock);
  const leaveLine = !release && background ? await tryLock(`${lock}-next`) : undefined;
  for (
    let pause = FIRST_POLL_MS;
    !release && (leaveLine || !background);
    pause = Math.min(pause * 1.2, SLOWEST_POLL_MS)
  ) {
    if (signal?.aborted || !existsSync(paths.locks)) break;
    if (!background) writeFileSync(wanted, "", { mode: 0o600 });
    await sleep(background ? pause : FIRST_POLL_MS);
    release = await tryLock(lock);
  }
  await leaveLine?.();
  if (!release) return undefined;

  rmSync(wanted, { force: true });
  const handOver = new AbortController();
  const watcher = background ? setInterval(() => existsSync(wanted) && handOver.abort(), FIRST_POLL_MS * 4) : undefined;
  try {
    return await work(handOver.signal);
  } finally {
    clearInterval(watcher);
    await release();
  }
}

function isAbandoned(base: string): boolean {
  const lock = statIfPresent(`${base}.lock`);
  if (!lock) return false;
  const [pid, host] = readText(`${base}.owner`)?.split(" ") ?? [];
  if (!pid) return Date.now() - lock.mtimeMs > NAMELESS_MS;
  return host === hostname() && !isAlive(Number(pid));
}

function isAlive(pid: number): boolean {
  try {
    process.kill(pid, 0);
    // A killed process that nobody has reaped still takes signals.
    return !/\) Z /.test(readText(`/proc/${pid}/stat`) ?? "");
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
}
