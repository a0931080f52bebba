import { existsSync, readdirSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { exclusively } from "../files/lock.ts";
import type { Change } from "./change.ts";
import { isBackupName, planIntegrationRemoval } from "./integration.ts";
import { removeRuntimes } from "./runtime.ts";
import { type Agent, agentsAt, type InstallContext } from "./site.ts";
import { planSkillRemoval } from "./skill.ts";
import { removeIfEmpty } from "./write.ts";

/** Removes each agent's integration and skill. */
export async function planAgentRemoval(site: InstallContext, agents: Agent[]): Promise<Change[]> {
  const changes: Change[] = [];
  for (const agent of agents) {
    changes.push(...(await planIntegrationRemoval(site, agent)), ...planSkillRemoval(site, agent));
  }
  return changes;
}

/** Removes the program and leaves the data. A hook that a running agent still holds then just prints `{}`. */
export function removeProgram({ layout }: InstallContext): void {
  for (const path of [layout.hook, layout.command, layout.entry, layout.launcher, layout.record]) {
    rmSync(path, { force: true });
  }
  removeRuntimes(layout);
  for (const folder of [layout.bin, layout.runtimes, layout.home]) removeIfEmpty(folder);
}

export async function removeData(site: InstallContext): Promise<void> {
  const { paths } = site;
  if (!existsSync(paths.locks)) return deleteData(site);
  // A flush that is retrying would make its folders again. It hands over its lock, and those in line find the locks gone.
  await exclusively(paths, "delivery", {}, () => exclusively(paths, "capture", {}, async () => deleteData(site)));
}

/** `CAI_HOME` may name a folder that holds other things too, so only what cai makes is deleted. */
function deleteData(site: InstallContext): void {
  const { paths, layout } = site;
  const { home, ...data } = paths;
  const names = Object.values(data).map((path) => basename(path));
  for (const entry of existsSync(home) ? readdirSync(home) : []) {
    // A file's side files, rotated logs and damaged copies begin with its name.
    const isOurs = names.some((name) => entry === name || (name.includes(".") && entry.startsWith(name)));
    if (isOurs) rmSync(join(home, entry), { recursive: true, force: true, maxRetries: 3 });
  }
  for (const entry of existsSync(layout.backups) ? readdirSync(layout.backups) : []) {
    if (agentsAt(site).some((agent) => isBackupName(entry, agent))) rmSync(join(layout.backups, entry));
  }
  for (const folder of [layout.backups, home]) removeIfEmpty(folder);
}
