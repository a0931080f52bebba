import { createHash } from "node:crypto";
import { rmSync } from "node:fs";
import { basename, join } from "node:path";
import type { Inspection, IntegrationContext } from "../../adapters/api.ts";
import { UserError } from "../core/errors.ts";
import { readText } from "../files/text.ts";
import { type Change, writeOutsideHome } from "./change.ts";
import { hookCommand, hookWords, runsLegacyHook, runsOurHook } from "./hook-command.ts";
import type { Agent, InstallContext } from "./install-context.ts";
import type { EditedFile, InstallRecord } from "./install-record.ts";
import { type Layout, WINDOWS } from "./layout.ts";
import { toProblem } from "./problem.ts";
import { linkTarget, writeAtomically } from "./safe-write.ts";
import { encodeLike, readUserFile, type UserFile } from "./user-file.ts";

/** Connects an agent to cai. The adapter supplies the file's new text; the backup and the record are made here. */
export async function planIntegration(
  { layout, record }: InstallContext,
  agent: Agent,
  version: string | undefined,
): Promise<Change[]> {
  const { id, integration } = agent.adapter;
  const file = readUserFile(integration.file(agent.variables));
  const { title, text, details } = await integration.plan(file, createContext(layout, agent, version));
  if (text === file.text) return [];
  const earlier = record?.hookFiles[file.path];
  const isUnedited = isAsWritten(file, earlier);
  const backup = isUnedited ? undefined : backupPath(layout, id, file);
  const apply = (next: InstallRecord) => {
    const bytes = encodeLike(file, text);
    saveBackup(file, backup);
    writeOutsideHome(next, file.path, bytes);
    next.hookFiles[file.path] = {
      agent: id,
      backup: isUnedited ? earlier?.backup : backup && basename(backup),
      written: digest(bytes),
      created: file.bytes === undefined || (earlier?.created ?? false),
    };
  };
  return [{ title, path: file.path, details, backup, apply }];
}

/** Covers the agent's current file, and any that was installed while its variables named another folder. */
export async function planIntegrationRemoval(context: InstallContext, agent: Agent): Promise<Change[]> {
  const { id, integration } = agent.adapter;
  const recorded = Object.entries(context.record?.hookFiles ?? {}).filter(([, file]) => file.agent === id);
  const paths = new Set([integration.file(agent.variables), ...recorded.map(([path]) => path)]);
  return (await Promise.all([...paths].map((path) => planFileRemoval(context, agent, path)))).flat();
}

/** A file that cannot be read or parsed is reported as a problem, not thrown. */
export async function inspectIntegration(
  layout: Layout,
  agent: Agent,
  version: string | undefined,
): Promise<Inspection & { path: string }> {
  const { integration } = agent.adapter;
  const path = integration.file(agent.variables);
  try {
    return { path, ...(await integration.inspect(readUserFile(path), createContext(layout, agent, version))) };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { path, workingHooks: 0, faults: [], isForeign: false, problems: [toProblem(error)] };
  }
}

/** Whether `name` is that of a backup of this agent's file, as `backupPath` makes it. */
export function isBackupName(name: string, { adapter, variables }: Agent): boolean {
  const [, id, file] = /^(.+?)-[\da-f]{8}-(.+)$/.exec(name) ?? [];
  return id === adapter.id && file === basename(adapter.integration.file(variables));
}

async function planFileRemoval({ layout, record }: InstallContext, agent: Agent, path: string): Promise<Change[]> {
  const file = readUnlessUnrelated(path);
  if (!file?.bytes) return [];
  const edited = record?.hookFiles[path];
  const isUnedited = isAsWritten(file, edited);
  const original = isUnedited && edited?.backup ? readUserFile(join(layout.backups, edited.backup)) : undefined;
  const installed = { ...file, originalText: original?.bytes && original.text, wasCreated: edited?.created };
  const removal = await agent.adapter.integration.remove(installed, createContext(layout, agent, undefined));
  if (!removal) return [];
  const backup = isUnedited ? undefined : backupPath(layout, agent.adapter.id, file);
  const apply = (next: InstallRecord) => {
    saveBackup(file, backup);
    if (removal.deleteFile && !linkTarget(path)) rmSync(path);
    else writeAtomically(path, encodeLike(file, removal.text));
    delete next.hookFiles[path];
  };
  return [{ title: removal.title, path, details: removal.details, backup, apply }];
}

/** A file in an unknown encoding stops an uninstall only if it mentions cai. */
function readUnlessUnrelated(path: string): UserFile | undefined {
  try {
    return readUserFile(path);
  } catch (error) {
    if (error instanceof UserError && !/\bcai\b/.test(readText(path) ?? "")) return undefined;
    throw error;
  }
}

function createContext(layout: Layout, { adapter, variables }: Agent, version: string | undefined): IntegrationContext {
  return {
    label: adapter.label,
    variables,
    version,
    windows: WINDOWS,
    hookCommand: (registration, shell) => hookCommand(layout, adapter.id, registration, WINDOWS, shell),
    hookWords: (registration) => hookWords(layout, adapter.id, registration),
    runsOurHook,
    runsLegacyHook: (command) => runsLegacyHook(command, adapter, variables),
  };
}

function backupPath(layout: Layout, agent: string, { path, bytes }: UserFile): string | undefined {
  return bytes && join(layout.backups, `${agent}-${digest(bytes).slice(0, 8)}-${basename(path)}`);
}

function saveBackup({ bytes }: UserFile, path: string | undefined): void {
  if (bytes && path) writeAtomically(path, bytes);
}

function isAsWritten({ bytes }: UserFile, edited: EditedFile | undefined): boolean {
  return bytes !== undefined && digest(bytes) === edited?.written;
}

function digest(bytes: Buffer): string {
  return createHash("sha256").update(bytes).digest("hex");
}
