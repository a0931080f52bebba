import { existsSync, rmSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import lockfile from "proper-lockfile";
import { makePrivateFolder, type Paths } from "../config/paths.ts";
import { codeOf } from "../core/errors.ts";
import { readText, statIfPresent } from "../files/text.ts";

/** For a holder whose death cannot be seen: one on another machine, or whose process id has been reused. */
const STALE_MS = 30_000;
/** A holder writes its name at once, so a lock that stays nameless was left by one that died just then. */
const NAMELESS_MS = 2000;
const POLL_MS = 25;

/** Capture and delivery have a lock each, so that a slow server never holds up capture. */
export type LockName = "capture" | "delivery" | "waiting";

type Release = () => Promise<void>;

/** Undefined if a living process holds the lock. */
async function tryLock(paths: Paths, name: LockName): Promise<Release | undefined> {
  makePrivateFolder(paths.locks);
  const base = join(paths.locks, name);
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

/**
 * Runs `work` while no other process does. If one is at it, a caller that does not `wait` leaves a mark that
 * makes the holder run once more, so no trigger is lost, and gets undefined. One that waits asks the holder,
 * through its signal, to hand over.
 */
export async function exclusively<Result>(
  paths: Paths,
  name: LockName,
  wait: boolean,
  work: (wanted: AbortSignal) => Promise<Result>,
): Promise<Result | undefined> {
  const again = join(paths.locks, `${name}.again`);
  const wanted = join(paths.locks, `${name}.wanted`);
  let release = await tryLock(paths, name);
  while (!release) {
    writeFileSync(wait ? wanted : again, "", { mode: 0o600 });
    if (wait) await sleep(POLL_MS);
    release = await tryLock(paths, name);
    if (!wait) break;
  }
  let result: Result | undefined;
  while (release) {
    for (const mark of [again, wanted]) rmSync(mark, { force: true });
    const handOver = new AbortController();
    const watcher = wait ? undefined : setInterval(() => existsSync(wanted) && handOver.abort(), POLL_MS * 2);
    try {
      result = await work(handOver.signal);
    } finally {
      clearInterval(watcher);
      await release();
    }
    release = existsSync(again) && !handOver.signal.aborted ? await tryLock(paths, name) : undefined;
  }
  return result;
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
