/*
 * Programs are started by absolute path. Given a bare name, Windows tries the working folder before the PATH, so a
 * cloned repository's own `git.cmd` would run.
 */
import { spawnSync } from "node:child_process";
import { accessSync, constants, statSync } from "node:fs";
import { delimiter, dirname, isAbsolute, join, relative, sep } from "node:path";
import type { Options } from "execa";

const WINDOWS = process.platform === "win32";
const WINDOWS_ENDINGS = [".exe", ".com", ".cmd", ".bat"];
const PACKAGE_PROGRAMS = /[/\\]node_modules[/\\]\.bin[/\\]?$/i;
const QUERY_TIMEOUT_MS = 5000;

type Variables = Readonly<Record<string, string | undefined>>;

export interface ProgramOptions extends Pick<Options, "input" | "timeout" | "killSignal"> {
  /** The program's whole environment, whose PATH is also the one searched. By default, this process's. */
  env?: Variables;
  /** By default the program's own folder, so that it takes nothing from a project that cai happens to run in. */
  cwd?: string;
  /** A folder whose content is not trusted. Entries of the PATH inside it are passed over. */
  project?: string;
}

export interface ProgramResult {
  failed: boolean;
  /** Undefined if it was not found, could not start, or was ended by a signal. */
  exitCode: number | undefined;
  stdout: string;
  stderr: string;
}

/** Runs a program to its end. A failure, such as a program that is not installed, is a result and is not thrown. */
export async function runProgram(
  name: string,
  args: string[],
  { env = process.env, project, ...options }: ProgramOptions = {},
): Promise<ProgramResult> {
  const program = findProgram(name, env, project);
  if (!program) return { failed: true, exitCode: undefined, stdout: "", stderr: `${name} was not found` };
  const { execa } = await import("execa");
  const { failed, exitCode, stdout, stderr, shortMessage } = await execa(program, args, {
    ...options,
    cwd: options.cwd ?? dirname(program),
    // This keeps a batch file, too, from taking its programs from the working folder.
    env: WINDOWS ? { ...env, NoDefaultCurrentDirectoryInExePath: "1" } : env,
    extendEnv: false,
    stdin: options.input === undefined ? "ignore" : "pipe",
    reject: false,
  });
  return { failed, exitCode, stdout: stdout ?? "", stderr: stderr || (exitCode === undefined && shortMessage) || "" };
}

/** What a quick system tool prints, or undefined if it is absent or fails. */
export function queryProgram(name: string, args: string[]): string | undefined {
  const program = findProgram(name);
  if (!program) return undefined;
  const options = { cwd: dirname(program), encoding: "utf8", timeout: QUERY_TIMEOUT_MS, windowsHide: true } as const;
  const { status, stdout } = spawnSync(program, args, options);
  return status === 0 ? stdout : undefined;
}

/**
 * The absolute path of a program: `name` itself if it is one, else the first match on the PATH. Folders that belong to
 * a project are not searched: relative ones, the `node_modules/.bin` that npm adds, and any inside `project`.
 */
export function findProgram(name: string, variables: Variables = process.env, project?: string): string | undefined {
  const hasEnding = !WINDOWS || WINDOWS_ENDINGS.some((ending) => name.toLowerCase().endsWith(ending));
  const names = hasEnding ? [name] : WINDOWS_ENDINGS.map((ending) => name + ending);
  if (isAbsolute(name)) return names.find(isExecutable);
  return listPathFolders(variables)
    .filter((folder) => project === undefined || !isInside(folder, project))
    .flatMap((folder) => names.map((each) => join(folder, each)))
    .find(isExecutable);
}

export function listPathFolders(variables: Variables): string[] {
  return (readVariable(variables, "PATH") ?? "")
    .split(delimiter)
    .map((folder) => (WINDOWS ? folder.replaceAll('"', "") : folder))
    .filter((folder) => isAbsolute(folder) && !PACKAGE_PROGRAMS.test(folder));
}

/** The path of one of Windows' own programs, given relative to System32. */
export function windowsProgram(path: string): string {
  return join(process.env.SystemRoot ?? "C:\\Windows", "System32", path);
}

export const POWERSHELL = windowsProgram("WindowsPowerShell/v1.0/powershell.exe");

/** Windows ignores the case of variables' names, but a copy of `process.env` does not. */
export function readVariable(variables: Variables, name: string): string | undefined {
  if (!WINDOWS || name in variables) return variables[name];
  return Object.entries(variables).find(([key]) => key.toLowerCase() === name.toLowerCase())?.[1];
}

function isInside(path: string, folder: string): boolean {
  const route = relative(folder, path);
  return route.split(sep)[0] !== ".." && !isAbsolute(route);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
