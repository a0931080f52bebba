import { existsSync, readdirSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { sandboxBuffer } from "../buffer/sandbox.ts";
import { withLock } from "../files/lock.ts";
import type { Change } from "./change.ts";
import { type Agent, type InstallContext, listAgents } from "./install-context.ts";
import { isBackupName, planIntegrationRemoval } from "./integration.ts";
import { removeRuntimes } from "./runtime.ts";
import { removeIfEmpty } from "./safe-write.ts";
import { planSkillRemoval } from "./skill.ts";

/** Removes each agent's integration and skill. */
export async function planAgentRemoval(context: InstallContext, agents: Agent[]): Promise<Change[]> {
  const changes: Change[] = [];
  for (const agent of agents) {
    changes.push(...(await planIntegrationRemoval(context, agent)), ...planSkillRemoval(context, agent));
  }
  return changes;
}

/** Removes the program and leaves the data. If a running agent still calls a hook, that only prints `{}`. */
export function removeProgram({ layout }: InstallContext): void {
  for (const path of [layout.hook, layout.command, layout.shellCommand, layout.entry, layout.launcher, layout.record]) {
    rmSync(path, { force: true });
  }
  removeRuntimes(layout);
  for (const folder of [layout.bin, layout.runtimes, layout.home]) removeIfEmpty(folder);
}

export async function removeData(context: InstallContext): Promise<void> {
  const { paths } = context;
  if (!existsSync(paths.locks)) return deleteData(context);
  // A flush that is retrying would recreate its folders, so take both locks. Waiting flushes then find them deleted.
  await withLock(paths.locks, "delivery", {}, () =>
    withLock(paths.locks, "capture", {}, async () => deleteData(context)),
  );
}

/** `CAI_HOME` may name a folder that holds other things too, so only what cai makes is deleted. */
function deleteData(context: InstallContext): void {
  const { paths, layout } = context;
  const { home, ...data } = paths;
  const names = Object.values(data).map((path) => basename(path));
  for (const entry of existsSync(home) ? readdirSync(home) : []) {
    // SQLite's -wal and -shm files, rotated logs and damaged copies begin with its name.
    const isOurs = names.some((name) => entry === name || (name.includes(".") && entry.startsWith(name)));
    if (isOurs) rmSync(join(home, entry), { recursive: true, force: true, maxRetries: 3 });
  }
  for (const entry of existsSync(layout.backups) ? readdirSync(layout.backups) : []) {
    if (listAgents(context).some((agent) => isBackupName(entry, agent))) rmSync(join(layout.backups, entry));
  }
  rmSync(sandboxBuffer(paths), { recursive: true, force: true });
  for (const folder of [layout.backups, home]) removeIfEmpty(folder);
}
