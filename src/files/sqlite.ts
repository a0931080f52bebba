import { createRequire } from "node:module";
import { setImmediate } from "node:timers/promises";
import { messageOf, UserError } from "../core/errors.ts";

export const OLDEST_GLIBC = "2.29";

/** The SQLite driver. It is loaded on first use, so that `cai doctor` still runs on a system that cannot load it. */
export function loadSqlite(): typeof import("@photostructure/sqlite") {
  try {
    return createRequire(import.meta.url)("@photostructure/sqlite");
  } catch (error) {
    const cause = messageOf(error).trim().split("\n")[0] ?? "";
    const hint = /GLIBC/.test(cause)
      ? `It needs glibc ${OLDEST_GLIBC} or later: use a newer system or container.`
      : "Install cai again, from its checkout or its package.";
    throw new UserError(`Cannot load cai's SQLite library (${cause}).`, hint);
  }
}

/**
 * Waits until the databases that were closed have let go of their files, which Windows cannot rename or delete before.
 * The driver keeps a file open until its statements are garbage-collected, and has no call that finalizes one.
 */
export async function releaseClosedDatabases(): Promise<void> {
  const [v8, vm] = await Promise.all([import("node:v8"), import("node:vm")]);
  v8.setFlagsFromString("--expose-gc");
  // The first wait lets the callers' stack unwind. Node runs the finalizers during the second.
  await setImmediate();
  vm.runInNewContext("gc")();
  await setImmediate();
}
