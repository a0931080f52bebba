import type { Logger } from "../config/log.ts";
import type { Paths } from "../config/paths.ts";
import { startContainer } from "./docker.ts";
import { spawnServer } from "./python-process.ts";
import { isRunning, requireFreePort, START_TIMEOUT_MS, waitUntilResponding, withServerLock } from "./server.ts";
import { readState, writeState } from "./state.ts";

/** Starts the server the way that it ran before, or waits for one that is starting. False if neither applies. */
export async function restart(paths: Paths, log: Logger): Promise<boolean> {
  return withServerLock(paths, async () => {
    let state = readState(paths);
    if (!state || state.stopped) return false;
    const { port, server } = state;
    if (!(await isRunning(paths, server))) {
      log.debug(`starting the local Phoenix on port ${port}`);
      await requireFreePort(port);
      if (server.runner === "docker") await startContainer(paths, port);
      const started = server.runner === "python" ? spawnServer(paths, server.python, port) : server;
      state = { ...state, server: started, startedAt: Date.now() };
      writeState(paths, state);
    }
    // A server that started long ago is not just slow to start, so waiting for it will not help.
    if (Date.now() - state.startedAt > START_TIMEOUT_MS) return false;
    await waitUntilResponding(paths, state);
    return true;
  });
}
