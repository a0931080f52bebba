import { existsSync, truncateSync } from "node:fs";
import { join } from "node:path";
import type { Paths } from "../config/paths.ts";
import { messageOf } from "../core/errors.ts";
import { fileContains } from "../files/contains.ts";
import { isStoreFailure } from "../store/errors.ts";
import { type Cleaning, cleanPhoenixDatabase } from "../store/phoenix-database.ts";
import { startContainer } from "./docker.ts";
import { isRunning, stopServer, waitUntilResponding, withServerLock } from "./server.ts";
import { phoenixFiles, readState } from "./state.ts";

/** Rewrites the local Phoenix's files, if there are any, so that what was deleted there can no longer be read. */
export async function cleanLocalPhoenixFiles(paths: Paths, cleaning: Cleaning): Promise<{ failure?: string }> {
  const { data, log } = phoenixFiles(paths);
  const database = join(data, "phoenix.db");
  if (!existsSync(database)) return {};
  // When a statement fails, Phoenix logs it with its parameters, which are the contents of spans.
  for (const file of [log, `${log}.1`]) if (fileContains(file, ["[parameters:", ...cleaning.texts])) truncateSync(file);
  return withServerLock(paths, async () => {
    const state = readState(paths);
    // SQLite's locks do not reach into Docker's virtual machine, so a container is stopped for the time.
    const container = state?.server.runner === "docker" && (await isRunning(paths, state.server)) ? state : undefined;
    if (container) await stopServer(paths, container.server);
    try {
      if (!cleanPhoenixDatabase(database, cleaning, container !== undefined).holdsText) return {};
      return {
        failure: `${database} has it in a row that cai did not replace. Search Phoenix for it, and delete that.`,
      };
    } catch (error) {
      if (!isStoreFailure(error)) throw error;
      return { failure: `${database} could not be rewritten (${messageOf(error)}).` };
    } finally {
      if (container) {
        await startContainer(paths, container.port);
        await waitUntilResponding(paths, container);
      }
    }
  });
}
