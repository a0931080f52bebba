import { existsSync, rmSync, symlinkSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { Variables } from "../../adapters/api.ts";
import { findProgram, listPathFolders } from "../files/programs.ts";
import { readText } from "../files/text.ts";
import type { Change } from "./change.ts";
import type { InstallRecord } from "./install-record.ts";
import { type Layout, WINDOWS } from "./layout.ts";
import { isWritable, linkTarget } from "./safe-write.ts";
import { quoteForShell } from "./shell-quoting.ts";

export interface Launcher {
  path: string;
  text: string;
  mode: number;
}

/** The files at fixed paths that start the runtime in `folder`. An upgrade rewrites these, not the agents' settings. */
export function buildLaunchers(layout: Layout, folder: string, shellHook: string): Launcher[] {
  const entry = JSON.stringify(`../runtime/${basename(folder)}/bin/cai.js`);
  return [
    { path: layout.launcher, text: `${process.execPath}\n${join(folder, "bin/cai.js")}\n`, mode: 0o600 },
    { path: layout.entry, text: `import(${entry});\n`, mode: 0o600 },
    { path: layout.hook, text: shellHook, mode: 0o700 },
    { path: layout.shellCommand, text: shellCommand(layout), mode: 0o700 },
    ...(WINDOWS ? [{ path: layout.command, text: BATCH_COMMAND, mode: 0o700 }] : []),
  ];
}

/** The Node and the runtime that hooks start a flush with. */
export function readLauncher(layout: Layout): { node: string; entry: string; runtime: string } | undefined {
  const [node, entry] = (readText(layout.launcher) ?? "").split("\n");
  return node && entry ? { node, entry, runtime: dirname(dirname(entry)) } : undefined;
}

/** Whether typing `cai` will work in a new shell. What npx puts on the PATH lasts only for this run. */
export function isOnPath(variables: Variables): boolean {
  return findProgram("cai", variables) !== undefined;
}

/** Links the command into a folder of the user's own that is on the PATH already. Shell profiles are never edited. */
export function planLink(layout: Layout, variables: Variables): Change[] {
  if (WINDOWS || isOnPath(variables)) return [];
  const onPath = listPathFolders(variables).map((folder) => resolve(folder));
  const path = [".local/bin", "bin"]
    .map((name) => join(variables.HOME ?? "", name, "cai"))
    .find((link) => onPath.includes(dirname(link)) && isWritable(dirname(link)));
  if (!path || existsSync(path) || linkTarget(path)) return [];
  const apply = (record: InstallRecord) => {
    symlinkSync(layout.command, path);
    record.link = path;
  };
  return [{ title: "Put cai on the PATH", path, apply }];
}

export function planUnlink(layout: Layout, { link }: InstallRecord): Change[] {
  if (!link || linkTarget(link) !== layout.command) return [];
  return [{ title: "Take cai off the PATH", path: link, apply: () => rmSync(link) }];
}

/** A bare `node` would be looked for in the working folder first. `$PATH:` searches the PATH alone. */
const BATCH_COMMAND = [
  "@echo off",
  "setlocal",
  'if not defined CAI_HOME set "CAI_HOME=%~dp0.."',
  'for %%N in (node.exe) do set "CAI_NODE=%%~$PATH:N"',
  "if not defined CAI_NODE echo cai: node.exe is not on the PATH. Install Node from https://nodejs.org. 1>&2",
  "if not defined CAI_NODE exit /b 1",
  '"%CAI_NODE%" "%~dp0cai.js" %*',
  "",
].join("\r\n");

function shellCommand(layout: Layout): string {
  return `#!/bin/sh
# Written by \`cai install\`. It runs the installed cai with the Node that installed it or, if that is gone, any.
home=${quoteForShell(WINDOWS ? layout.home.replaceAll("\\", "/") : layout.home)}
{ IFS= read -r node && IFS= read -r entry; } <"$home/launcher"
[ -x "$node" ] || node=node
[ -f "$entry" ] || entry=$home/bin/cai.js
CAI_HOME=\${CAI_HOME:-$home} exec "$node" "$entry" "$@"
`;
}
