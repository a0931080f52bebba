import type { Logger } from "../config/log.ts";
import type { Settings } from "../config/settings.ts";
import { messageOf } from "../core/errors.ts";
import { localPort, readState } from "./state.ts";

/**
 * Starts the local Phoenix again if traces go to it and the user did not stop it, as after a reboot.
 * True once it answers, so that delivery is worth another try. It installs nothing and never throws.
 */
export async function reviveLocalPhoenix({ paths, destination }: Settings, log: Logger): Promise<boolean> {
  try {
    const state = readState(paths);
    if (!state || state.stopped || state.port !== localPort(destination)) return false;
    const { restart } = await import("./restart.ts");
    return await restart(paths, log);
  } catch (error) {
    log.error(`The local Phoenix is down and could not be started: ${messageOf(error)}`);
    return false;
  }
}
