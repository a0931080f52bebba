import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { openBackend } from "../backends/open.ts";
import type { Paths } from "../config/paths.ts";
import { codeOf, UserError } from "../core/errors.ts";
import { withLock } from "../files/lock.ts";
import { makePrivateFolder } from "../files/private-folder.ts";
import { readText } from "../files/text.ts";
import { containerLogCommand, isContainerRunning, stopContainer } from "./docker.ts";
import { isProcessRunning, stopProcess } from "./python-process.ts";
import { type LocalPhoenixState, localUrl, phoenixFiles, type Server } from "./state.ts";

/** A first start compiles Phoenix and builds its database, and after a reboot the disk is cold. */
export const START_TIMEOUT_MS = 240_000;
/** The holder of the lock may be downloading and installing Phoenix. */
const LOCK_TIMEOUT_MS = 1_200_000;

/** Lets one process at a time start or stop the server. */
export async function withServerLock<Result>(paths: Paths, work: () => Promise<Result>): Promise<Result> {
  for (const folder of [paths.home, paths.phoenix, phoenixFiles(paths).data]) makePrivateFolder(folder);
  const signal = AbortSignal.timeout(LOCK_TIMEOUT_MS);
  const outcome = await withLock(paths.locks, "phoenix", { signal }, async () => ({ result: await work() }));
  if (outcome) return outcome.result;
  throw new UserError("Another cai is still starting or stopping Phoenix.", "Wait for it or end it, then try again.");
}

export function isRunning(paths: Paths, server: Server): Promise<boolean> {
  return server.runner === "docker" ? isContainerRunning(paths) : isProcessRunning(server);
}

export function stopServer(paths: Paths, server: Server): Promise<void> {
  return server.runner === "docker" ? stopContainer(paths) : stopProcess(server);
}

/** The version of the Phoenix that answers on this port. */
export async function fetchVersion(port: number): Promise<string | undefined> {
  return (await openBackend({ protocol: "phoenix", url: localUrl(port), headers: {} }).check()).version;
}

export async function waitUntilResponding(paths: Paths, { port, server }: LocalPhoenixState): Promise<void> {
  const { log } = phoenixFiles(paths);
  const hint = server.runner === "docker" ? `See \`${containerLogCommand(paths)}\`.` : `See ${log}.`;
  const deadline = Date.now() + START_TIMEOUT_MS;
  while (!(await fetchVersion(port))) {
    await sleep(250);
    if (!(await isRunning(paths, server))) {
      const lastLogLine = server.runner === "python" && readText(log)?.trim().split("\n").at(-1)?.slice(0, 300);
      throw new UserError(`Phoenix ended while it was starting${lastLogLine ? ` (${lastLogLine})` : ""}.`, hint);
    }
    if (Date.now() > deadline) {
      throw new UserError(`Phoenix runs but does not answer at ${localUrl(port)}.`, hint);
    }
  }
}

export async function requireFreePort(port: number): Promise<void> {
  // `localhost` can resolve to either address.
  const problems = [await tryToListen(port, "127.0.0.1"), await tryToListen(port, "::1")];
  const another = `choose another port with \`cai phoenix start --port ${port < 65535 ? port + 1 : 6006}\``;
  if (problems.includes("EACCES")) throw new UserError(`You may not listen on port ${port}:`, `${another}.`);
  const version = await fetchVersion(port);
  if (version) {
    throw new UserError(
      `Port ${port} is in use by a Phoenix ${version} that cai did not start.`,
      `Send traces to it with \`cai install --phoenix ${localUrl(port)}\`, or ${another}.`,
    );
  }
  if (problems.includes("EADDRINUSE"))
    throw new UserError(`Port ${port} is in use by another program.`, `End it, or ${another}.`);
}

/** Returns the error code if the port cannot be bound. */
async function tryToListen(port: number, host: string): Promise<string | undefined> {
  const probe = createServer();
  try {
    await once(probe.listen(port, host), "listening");
    await once(probe.close(), "close");
    return undefined;
  } catch (error) {
    return codeOf(error);
  }
}
