import { appendFileSync, existsSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Paths } from "../config/paths.ts";
import { UserError } from "../core/errors.ts";
import { findProgram, runProgram } from "../files/programs.ts";
import { readText } from "../files/text.ts";
import { PHOENIX_VERSION } from "./server-command.ts";
import { shippedFile } from "./shipped.ts";

export const UV_VERSION = "0.13.15";
const PYTHON_RANGE = ">=3.11,<3.15";
const PYTHONS = ["python3", "python3.13", "python3.12", "python3.11", "python3.14", "python", "py"];
const PRINT_VERSION = "import sys; print('%d.%d' % sys.version_info[:2])";

// Relative to Phoenix's folder, because uv splits the path of a constraints file at spaces.
const VENV = "venv";
const CONSTRAINTS = "constraints.txt";
/** A copy of the constraints, written last. If it is missing or pins another Phoenix, the install is made again. */
const INSTALL_MARKER = join(VENV, "installed.txt");
const PYTHON = join(VENV, process.platform === "win32" ? "Scripts/python.exe" : "bin/python");
const PHOENIX = `arize-phoenix==${PHOENIX_VERSION}`;
const REQUIREMENT = ["--constraint", CONSTRAINTS, PHOENIX];
const PIP_INSTALL = ["-m", "pip", "install", "--disable-pip-version-check", "--no-compile"];

type Command = [string, ...string[]];

export interface Python {
  path: string;
  /** Such as 3.9. */
  version: string;
  /** Phoenix runs on it. */
  isSuitable: boolean;
}

/** The Python of a finished install of the pinned Phoenix, if there is one. */
export function findInstalledPython({ phoenix }: Paths): string | undefined {
  const python = join(phoenix, PYTHON);
  return existsSync(python) && readText(join(phoenix, INSTALL_MARKER))?.includes(`\n${PHOENIX}\n`) ? python : undefined;
}

/** The first Python that Phoenix runs on or, failing that, any Python 3. */
export async function findPython(): Promise<Python | undefined> {
  let unsuitable: Python | undefined;
  for (const path of PYTHONS.flatMap((name) => findProgram(name) ?? [])) {
    const [version, minor] = /^3\.(\d+)/.exec((await runProgram(path, ["-c", PRINT_VERSION])).stdout) ?? [];
    if (!version) continue;
    const python = { path, version, isSuitable: Number(minor) >= 11 && Number(minor) < 15 };
    if (python.isSuitable) return python;
    unsuitable ??= python;
  }
  return unsuitable;
}

/** uv downloads a Python if the machine has none that suits. It is kept beside Phoenix, so a purge removes it. */
export function installWithUv(paths: Paths, uv: string): Promise<string> {
  const commands: Command[] = [
    [uv, "venv", "--no-project", "--python", PYTHON_RANGE, VENV],
    [uv, "pip", "install", "--python", PYTHON, ...REQUIREMENT],
  ];
  const isOurs = uv.startsWith(paths.phoenix);
  return install(paths, commands, isOurs ? { UV_PYTHON_INSTALL_DIR: join(paths.phoenix, "python") } : {});
}

export function installWithPip(paths: Paths, python: string): Promise<string> {
  return install(paths, [
    [python, "-m", "venv", VENV],
    [join(paths.phoenix, PYTHON), ...PIP_INSTALL, ...REQUIREMENT],
  ]);
}

/** Installs uv into Phoenix's folder with any Python 3, such as the 3.9 of macOS, and returns its path. */
export async function installUv(paths: Paths, python: string): Promise<string> {
  const folder = join(paths.phoenix, "uv");
  const programs = join(folder, process.platform === "win32" ? "Scripts" : "bin");
  const uv = ["--only-binary", ":all:", `uv==${UV_VERSION}`];
  rmSync(folder, { recursive: true, force: true });
  // A Python can lack either of venv and pip.
  const hasVenv = !(await runProgram(python, ["-m", "venv", folder])).failed;
  const command: Command = hasVenv
    ? [join(programs, "python"), ...PIP_INSTALL, ...uv]
    : [python, ...PIP_INSTALL, "--upgrade", "--target", folder, ...uv];
  await runInstaller(paths, "uv", command);
  return findProgram(join(programs, "uv")) ?? join(folder, "bin", "uv");
}

async function install(paths: Paths, commands: Command[], variables = {}): Promise<string> {
  const { phoenix } = paths;
  rmSync(join(phoenix, VENV), { recursive: true, force: true });
  writeFileSync(join(phoenix, CONSTRAINTS), readConstraints(), { mode: 0o600 });
  for (const command of commands) await runInstaller(paths, `Phoenix ${PHOENIX_VERSION}`, command, variables);
  renameSync(join(phoenix, CONSTRAINTS), join(phoenix, INSTALL_MARKER));
  return join(phoenix, PYTHON);
}

async function runInstaller(
  { phoenix }: Paths,
  what: string,
  [program, ...args]: Command,
  variables = {},
): Promise<void> {
  const { failed, stdout, stderr } = await runProgram(program, args, {
    cwd: phoenix,
    env: { ...variables, ...process.env },
  });
  if (!failed) return;
  const [log, output] = [join(phoenix, "install.log"), `${stdout}\n${stderr}\n`];
  // Appended, because several ways may fail in turn.
  appendFileSync(log, output, { mode: 0o600 });
  throw new UserError(`Could not install ${what}; the installer's output is in ${log}.`, chooseHint(output));
}

function chooseHint(output: string): string {
  if (/ensurepip|No module named (pip|venv)/.test(output))
    return "This Python lacks venv: install uv, or python3-venv on Debian and Ubuntu.";
  if (/python-build-standalone|No interpreter found/.test(output))
    return "uv could not download a Python: install Python 3.11 to 3.14.";
  return "Check the network and the disk, then try again.";
}

function readConstraints(): string {
  return readFileSync(shippedFile("assets/phoenix-constraints.txt"), "utf8");
}
