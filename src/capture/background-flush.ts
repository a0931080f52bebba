import { spawn } from "node:child_process";
import type { Paths } from "../config/paths.ts";

/** Starts a flush that outlives this process, as a hook does. It runs in `CAI_HOME`, to keep no project's folder busy. */
export function startBackgroundFlush(paths: Paths): void {
  spawn(process.execPath, [process.argv[1] ?? "", "flush", "--background"], {
    cwd: paths.home,
    env: { ...process.env, CAI_HOME: paths.home },
    detached: true,
    stdio: "ignore",
    windowsHide: true,
  })
    .on("error", () => {})
    .unref();
}
