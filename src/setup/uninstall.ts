import { existsSync, readdirSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { UserError } from "../core/errors.ts";
import { exclusively } from "../files/lock.ts";
import { readText } from "../files/text.ts";
import type { Change } from "./change.ts";
import { BACKUP_NAME, planRemoval } from "./hooks/changes.ts";
import { type Agent, readHooksFile } from "./hooks/handlers.ts";
import { removeRuntimes } from "./runtime.ts";
import type { InstallContext } from "./site.ts";
import { planSkillRemoval } from "./skill.ts";
import { removeIfEmpty } from "./write.ts";

/** The agent's hooks and skill: where they are now, and where they were put under other variables. */
export function planAgentRemoval(site: InstallContext, agent: Agent): Change[] {
  const { id, setup } = agent.adapter;
  const recorded = Object.entries(site.record?.hookFiles ?? {}).filter(([, file]) => file.agent === id);
  const paths = new Set([setup.hooksFile(agent.variables), ...recorded.map(([path]) => path)]);
  return [...[...paths].flatMap((path) => planFile(site, agent, path)), ...planSkillRemoval(site, agent)];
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
function deleteData({ paths, layout }: InstallContext): void {
  const { home, ...data } = paths;
  const names = Object.values(data).map((path) => basename(path));
  for (const entry of existsSync(home) ? readdirSync(home) : []) {
    // A file's side files, rotated logs and damaged copies begin with its name.
    const isOurs = names.some((name) => entry === name || (name.includes(".") && entry.startsWith(name)));
    if (isOurs) rmSync(join(home, entry), { recursive: true, force: true, maxRetries: 3 });
  }
  for (const entry of existsSync(layout.backups) ? readdirSync(layout.backups) : []) {
    if (BACKUP_NAME.test(entry)) rmSync(join(layout.backups, entry));
  }
  for (const folder of [layout.backups, home]) removeIfEmpty(folder);
}

/** A broken file stops an uninstall only if we may have entries in it. */
function planFile(site: InstallContext, agent: Agent, path: string): Change[] {
  try {
    return planRemoval(site, agent, readHooksFile(path));
  } catch (error) {
    if (error instanceof UserError && !/\bcai\b/.test(readText(path) ?? "")) return [];
    throw error;
  }
}
