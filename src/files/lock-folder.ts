/*
 * The lock `NAME` is the folder `NAME.lock`. A process holds it once it has put a claim, an empty file with a unique
 * name, into the folder and has then seen no other claim there. Of two that try at once, at least one sees the other.
 *
 * Nothing is ever deleted by a name that a later holder could also use: a claim's name is unique, and `rmdir` fails on
 * a folder with a claim in it. So a process that acts on what it saw long ago cannot remove a newer lock.
 *
 * Version 0.1.0 takes the same folder, leaves it empty, and names the holder in `NAME.owner`. That file is still read
 * and written so that the two versions exclude each other during an upgrade.
 */
import { randomUUID } from "node:crypto";
import {
  existsSync,
  mkdirSync,
  type NoParamCallback,
  readdirSync,
  readlinkSync,
  rmdirSync,
  rmSync,
  stat,
  utimes,
  writeFileSync,
} from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import lockfile from "proper-lockfile";
import { codeOf } from "../core/errors.ts";
import { digest } from "../core/ids.ts";
import { readText, statIfPresent, unlessMissing } from "./text.ts";

const REFRESH_MS = 5000;
/** A lock that is not refreshed for this long is abandoned: its holder is suspended, or died where we cannot see it. */
const STALE_MS = 30_000;
/** The same for a lock that names no holder. Version 0.1.0 refreshes such a lock every 5 s while it starts Phoenix. */
const UNNAMED_STALE_MS = 10_000;
const MAX_COLLISION_PAUSE_MS = 10;

export type Release = () => Promise<void>;

interface LockPaths {
  folder: string;
  owner: string;
  /** This attempt's claim, named `PID.SCOPE.UUID`. */
  claim: string;
}

/** Takes the lock at `base` without waiting. Undefined if another holds it, or if its parent folder is gone. */
export async function tryLock(base: string): Promise<Release | undefined> {
  const folder = `${base}.lock`;
  const claim = join(folder, `${process.pid}.${identifyPidScope()}.${randomUUID()}`);
  const paths = { folder, owner: `${base}.owner`, claim };
  try {
    for (let outcome = placeClaim(paths); outcome !== "held"; outcome = placeClaim(paths)) {
      if (outcome === "busy") return undefined;
      await sleep(Math.random() * MAX_COLLISION_PAUSE_MS);
    }
    writeFileSync(paths.owner, `${process.pid} ${hostname()}`, { mode: 0o600 });
    return await keepFresh(paths);
  } catch (error) {
    release(paths);
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

/** Whether a live process holds the lock at `base`. */
export function isHeld(base: string): boolean {
  const folder = `${base}.lock`;
  const claims = listClaims(folder);
  if (claims.length > 0) return !claims.every(isClaimAbandoned);
  return !isEmptyFolderAbandoned(folder, readText(`${base}.owner`));
}

/** An abandoned folder is taken over as it is. After a collision, both processes may have withdrawn. */
function placeClaim(paths: LockPaths): "held" | "busy" | "collided" {
  const { folder, owner, claim } = paths;
  const isNew = createFolder(folder);
  const ownerBefore = readText(owner);
  const abandoned = isNew ? [] : listClaims(folder);
  if (!abandoned.every(isClaimAbandoned)) return "busy";
  if (!isNew && abandoned.length === 0 && !isEmptyFolderAbandoned(folder, ownerBefore)) return "busy";

  try {
    writeFileSync(claim, "", { mode: 0o600 });
  } catch (error) {
    if (codeOf(error) === "ENOENT") return "collided";
    throw error;
  }
  for (const path of abandoned) rmSync(path, { recursive: true, force: true });
  const hasRival = listClaims(folder).some((path) => path !== claim);
  // A new owner with no claim is a process of version 0.1.0, and the folder is now its lock.
  const ownerNow = readText(owner);
  const hasOldRival = ownerNow !== undefined && ownerNow !== ownerBefore;
  if (!hasRival && !hasOldRival) return "held";
  rmSync(claim, { force: true });
  if (hasRival) removeIfEmpty(folder);
  return "collided";
}

/**
 * Has proper-lockfile refresh the claim, and release it if the process exits or gets a signal. It is given file
 * operations that act on our claim only, since its own would remove the folder whoever holds it by then.
 */
async function keepFresh(paths: LockPaths): Promise<Release> {
  const fs = {
    stat,
    mkdir: (_claim: string, done: NoParamCallback) => done(null),
    // Version 0.1.0 reads the folder's time.
    utimes: (claim: string, atime: Date, mtime: Date, done: NoParamCallback) =>
      utimes(claim, atime, mtime, (error) => (error ? done(error) : utimes(paths.folder, atime, mtime, done))),
    rmdir: (_claim: string, done: NoParamCallback) => done(null),
    rmdirSync: () => release(paths),
  };
  const stopRefreshing = await lockfile.lock(paths.claim, {
    fs,
    lockfilePath: paths.claim,
    realpath: false,
    stale: STALE_MS,
    update: REFRESH_MS,
    // A holder that was suspended may have lost the lock. That only costs time: spans are stored and sent by id, and
    // a port admits only one Phoenix.
    onCompromised: () => {},
  });
  return async () => {
    release(paths);
    await stopRefreshing().catch(() => {});
  };
}

/** Does nothing if the lock has been taken over. */
function release({ folder, owner, claim }: LockPaths): void {
  if (!existsSync(claim)) return;
  rmSync(owner, { force: true });
  rmSync(claim, { force: true });
  removeIfEmpty(folder);
}

/** False if it exists. */
function createFolder(folder: string): boolean {
  try {
    mkdirSync(folder, { mode: 0o700 });
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    throw error;
  }
}

function removeIfEmpty(folder: string): void {
  try {
    rmdirSync(folder);
  } catch {
    // Another process has put a claim in it, or has removed it.
  }
}

function listClaims(folder: string): string[] {
  return (unlessMissing(() => readdirSync(folder)) ?? []).map((name) => join(folder, name));
}

function isClaimAbandoned(claim: string): boolean {
  const [, pid, scope] = /(\d+)\.(\w+)\.[\w-]+$/.exec(claim) ?? [];
  return isOlderThan(claim, STALE_MS) || (scope === identifyPidScope() && !isAlive(Number(pid)));
}

function isEmptyFolderAbandoned(folder: string, owner: string | undefined): boolean {
  const [pid, host] = owner?.split(" ") ?? [];
  if (!pid) return isOlderThan(folder, UNNAMED_STALE_MS);
  return isOlderThan(folder, STALE_MS) || (host === hostname() && !isAlive(Number(pid)));
}

/** Also true if it is gone. */
function isOlderThan(path: string, ageMs: number): boolean {
  return Date.now() - (statIfPresent(path)?.mtimeMs ?? 0) > ageMs;
}

/** A process id has meaning only on one machine and, on Linux, in one PID namespace. Containers have their own. */
function identifyPidScope(): string {
  try {
    return digest(`${hostname()} ${readlinkSync("/proc/self/ns/pid")}`, 8);
  } catch {
    return digest(hostname(), 8);
  }
}

function isAlive(pid: number): boolean {
  try {
    process.kill(pid, 0);
    // A zombie, which is dead but not yet reaped by its parent, still accepts signals.
    return !/\) Z /.test(readText(`/proc/${pid}/stat`) ?? "");
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
}
