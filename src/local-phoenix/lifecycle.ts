import { type LocalSettings, launch } from "./launch.ts";
import { fetchVersion, isRunning, requireFreePort, stopServer, waitUntilResponding, withServerLock } from "./server.ts";
import { localPort, localUrl, phoenixFiles, readState, writeState } from "./state.ts";

const DEFAULT_PORT = 6006;

export interface StartOptions {
  /** By default the port used last, else the port of a destination on this machine, else 6006. */
  port?: number;
  onProgress?: (text: string) => void;
}

export type LocalStatus =
  | { state: "absent" }
  | {
      /** `stopped` by the user; `down` for another reason, so the next flush starts it. */
      state: "running" | "not-answering" | "stopped" | "down";
      url: string;
      runner: "docker" | "python";
      data: string;
      version?: string;
      pid?: number;
    };

/** Returns its URL once it responds. A server that is already running is kept, unless another port is asked for. */
export function startLocalPhoenix(settings: LocalSettings, options: StartOptions = {}): Promise<string> {
  const { paths } = settings;
  return withServerLock(paths, async () => {
    const earlier = readState(paths);
    const port = options.port ?? earlier?.port ?? localPort(settings.destination) ?? DEFAULT_PORT;
    const running = earlier && (await isRunning(paths, earlier.server)) ? earlier : undefined;
    let state = running;
    if (state?.port !== port) {
      await requireFreePort(port);
      if (running) await stopServer(paths, running.server);
      const server = await launch(settings, port, options.onProgress ?? (() => {}));
      state = { port, server, stopped: false, startedAt: Date.now() };
    }
    writeState(paths, { ...state, stopped: false });
    await waitUntilResponding(paths, state);
    return localUrl(port);
  });
}

/** False if it was not running. Either way, flushes no longer restart it. */
export async function stopLocalPhoenix({ paths }: Pick<LocalSettings, "paths">): Promise<boolean> {
  if (!readState(paths)) return false;
  return withServerLock(paths, async () => {
    const state = readState(paths);
    if (!state) return false;
    writeState(paths, { ...state, stopped: true });
    const wasRunning = await isRunning(paths, state.server);
    await stopServer(paths, state.server);
    return wasRunning;
  });
}

export async function localPhoenixStatus({ paths }: Pick<LocalSettings, "paths">): Promise<LocalStatus> {
  const state = readState(paths);
  if (!state) return { state: "absent" };
  const { port, server, stopped } = state;
  const facts = { url: localUrl(port), runner: server.runner, data: phoenixFiles(paths).data };
  if (!(await isRunning(paths, server))) return { state: stopped ? "stopped" : "down", ...facts };
  const version = await fetchVersion(port);
  const pid = server.runner === "python" ? server.pid : undefined;
  return { state: version ? "running" : "not-answering", ...facts, version, pid };
}
