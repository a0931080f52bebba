import { type LocalSettings, launch } from "./runners.ts";
import { halt, isRunning, requireFreePort, untilAnswering, versionAt, withServerLock } from "./server.ts";
import { filesOf, localPort, localUrl, readState, writeState } from "./state.ts";

const DEFAULT_PORT = 6006;

export interface StartOptions {
  /** By default the last one, else that of a destination on this machine, else 6006. */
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

/** Returns its URL once it answers. One that already runs is kept, unless it is asked onto another port. */
export function startLocalPhoenix(settings: LocalSettings, options: StartOptions = {}): Promise<string> {
  const { paths } = settings;
  return withServerLock(paths, async () => {
    const earlier = readState(paths);
    const port = options.port ?? earlier?.port ?? localPort(settings.destination) ?? DEFAULT_PORT;
    const running = earlier && (await isRunning(paths, earlier.server)) ? earlier : undefined;
    let state = running;
    if (state?.port !== port) {
      await requireFreePort(port);
      if (running) await halt(paths, running.server);
      const server = await launch(settings, port, options.onProgress ?? (() => {}));
      state = { port, server, stopped: false, startedAt: Date.now() };
    }
    writeState(paths, { ...state, stopped: false });
    await untilAnswering(paths, state);
    return localUrl(port);
  });
}

/** False if it was not running. Either way, no flush brings it back. */
export async function stopLocalPhoenix({ paths }: Pick<LocalSettings, "paths">): Promise<boolean> {
  if (!readState(paths)) return false;
  return withServerLock(paths, async () => {
    const state = readState(paths);
    if (!state) return false;
    writeState(paths, { ...state, stopped: true });
    const wasRunning = await isRunning(paths, state.server);
    await halt(paths, state.server);
    return wasRunning;
  });
}

export async function localPhoenixStatus({ paths }: Pick<LocalSettings, "paths">): Promise<LocalStatus> {
  const state = readState(paths);
  if (!state) return { state: "absent" };
  const { port, server, stopped } = state;
  const facts = { url: localUrl(port), runner: server.runner, data: filesOf(paths).data };
  if (!(await isRunning(paths, server))) return { state: stopped ? "stopped" : "down", ...facts };
  const version = await versionAt(port);
  const pid = server.runner === "python" ? server.pid : undefined;
  return { state: version ? "running" : "not-answering", ...facts, version, pid };
}
