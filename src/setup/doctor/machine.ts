import { chmodSync, existsSync, realpathSync, statfsSync } from "node:fs";
import { dirname, join } from "node:path";
import { runProgram } from "../../files/programs.ts";
import { statIfPresent } from "../../files/text.ts";
import { shippedFile } from "../../local-phoenix/shipped.ts";
import type { InstallContext } from "../install-context.ts";
import { readLauncher } from "../launchers.ts";
import { type Layout, WINDOWS } from "../layout.ts";
import { isSupportedNode, SUPPORTED_NODE } from "../node-version.ts";
import { isIntact, planRuntime } from "../runtime.ts";
import { isWritable, missingFolders } from "../safe-write.ts";
import { quoteForShell } from "../shell-quoting.ts";
import { readBytes } from "../user-file.ts";
import { type Finding, failed, orPassed, passed, RUN_FIX, warned } from "./finding.ts";

const MEGABYTE = 1024 * 1024;
const LOW_DISK_BYTES = 200 * MEGABYTE;
const FULL_DISK_BYTES = 5 * MEGABYTE;

/** Checks that the copy of cai in `CAI_HOME`, which hooks run, is complete and unchanged. */
export function checkProgram({ layout, record }: InstallContext): Finding[] {
  const launcher = readLauncher(layout);
  if (!record && !launcher) return [];
  const hook = readBytes(layout.hook);
  const isComplete =
    launcher &&
    isIntact(launcher.runtime) &&
    [layout.entry, layout.command].every(existsSync) &&
    hook?.equals(readBytes(join(launcher.runtime, "bin/cai-hook")) ?? Buffer.alloc(0));
  if (isComplete) return [passed("Program", layout.command)];
  const problem = `The copy of cai that hooks run, in ${layout.home}, is incomplete or was changed.`;
  // A repair copies the running program, which is no use if that is the damaged copy.
  if (launcher && runsFrom(launcher.runtime) && !isIntact(launcher.runtime)) {
    return [failed("Program", { problem, fix: "Install cai again, from its checkout or its package." })];
  }
  return [failed("Program", { problem, fix: RUN_FIX }, () => reinstall(layout))];
}

/** Checks the Node that hooks start a flush with, which need not be the one that runs this check. */
export async function checkNode({ layout }: InstallContext): Promise<Finding[]> {
  const node = readLauncher(layout)?.node ?? process.execPath;
  const version = node === process.execPath ? process.versions.node : await readNodeVersion(node);
  if (version && isSupportedNode(version)) {
    return [passed("Node", `${version}, ${node}`)];
  }
  const problem = version
    ? `Hooks use Node ${version} (${node}), and cai needs ${SUPPORTED_NODE}.`
    : `The Node that hooks were given, ${node}, is gone or does not run. They now depend on finding another.`;
  if (node === process.execPath) return [failed("Node", { problem, fix: "Upgrade Node, then run `cai install`." })];
  return [failed("Node", { problem, fix: RUN_FIX }, () => reinstall(layout))];
}

export function checkPermissions({ paths, layout }: InstallContext): Finding[] {
  const folders = [paths.home, paths.buffer, paths.locks, paths.setAside].map((path) => checkMode(path, "folder"));
  const files = [paths.config, paths.store, paths.log].map((path) => checkMode(path, "file"));
  const programs = [layout.hook, layout.command].map((path) => checkMode(path, "program"));
  return orPassed([...folders, ...files, ...programs].flat(), "Permissions", `${paths.home} is private and writable`);
}

export function checkDisk({ paths }: InstallContext): Finding[] {
  const { bavail, bsize, files, ffree } = statfsSync(dirname(missingFolders(paths.config).at(-1) ?? paths.config));
  const bytes = files > 0 && ffree === 0 ? 0 : bavail * bsize;
  const megabytes = bytes / MEGABYTE;
  const free = megabytes < 1024 ? `${Math.floor(megabytes)} MB free` : `${(megabytes / 1024).toFixed(1)} GB free`;
  if (bytes >= LOW_DISK_BYTES) return [passed("Disk", free)];
  const problem = {
    problem: `The disk that holds ${paths.home} has ${free}. When it is full, hooks drop their events.`,
    fix: "Free some space.",
  };
  return [bytes < FULL_DISK_BYTES ? failed("Disk", problem) : warned("Disk", problem)];
}

function checkMode(path: string, kind: "folder" | "file" | "program"): Finding[] {
  const wanted = kind === "file" ? 0o600 : 0o700;
  const check = "Permissions";
  const stats = statIfVisible(path);
  if (!stats) return [];
  if (stats.isDirectory() !== (kind === "folder")) {
    const problem = `${path} should be a ${kind} and is not.`;
    return [failed(check, { problem, fix: "Move it away; cai will make a new one." })];
  }
  if (WINDOWS) return [];
  if (stats.uid !== process.getuid?.()) {
    const fix = `Run \`sudo chown -R "$USER" ${quoteForShell(path)}\`.`;
    return [(isWritable(path) ? warned : failed)(check, { problem: `${path} belongs to another user.`, fix })];
  }
  const repair = () => chmodSync(path, wanted);
  const mode = (stats.mode & 0o777).toString(8);
  // A settings file may be read-only on purpose.
  const needed = path.endsWith(".env") ? 0o400 : wanted;
  if ((stats.mode & needed) !== needed) {
    return [failed(check, { problem: `You lack permission to use ${path} (mode ${mode}).`, fix: RUN_FIX }, repair)];
  }
  if ((stats.mode & 0o077) !== 0) {
    return [failed(check, { problem: `${path} is open to other users (mode ${mode}).`, fix: RUN_FIX }, repair)];
  }
  if (needed === 0o400 || isWritable(path)) return [];
  return [failed(check, { problem: `${path} is on a read-only disk.`, fix: "Set CAI_HOME to a writable folder." })];
}

/** Undefined for a path inside an unreadable folder. That folder gets the finding instead. */
function statIfVisible(path: string) {
  return existsSync(path) ? statIfPresent(path) : undefined;
}

async function readNodeVersion(node: string): Promise<string | undefined> {
  const { stdout } = await runProgram(node, ["--version"], { timeout: 15_000 });
  return /^v(\d+\.\d+\.\d+)/.exec(stdout)?.[1];
}

function runsFrom(runtime: string): boolean {
  return existsSync(runtime) && realpathSync(runtime) === realpathSync(shippedFile(""));
}

function reinstall(layout: Layout): void {
  for (const change of planRuntime(layout)) change.apply();
}
