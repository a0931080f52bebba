import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import type { Paths } from "../config/paths.ts";
import { UserError } from "../core/errors.ts";
import { readText } from "../files/text.ts";
import { PHOENIX_VERSION } from "./server-command.ts";
import { shippedFile } from "./shipped.ts";

const PYTHON_RANGE = ">=3.11,<3.15";
const PYTHONS = ["python3", "python3.13", "python3.12", "python3.11", "python3.14", "python", "py"];
const VERSION_CHECK = "import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))";

// Relative to Phoenix's folder, because uv splits the path of a constraints file at spaces.
const VENV = "venv";
const CONSTRAINTS = "constraints.txt";
/** A copy of the constraints, written last. If it is missing or differs, the install is incomplete or out of date. */
const INSTALL_MARKER = join(VENV, "installed.txt");
const PYTHON = join(VENV, process.platform === "win32" ? "Scripts/python.exe" : "bin/python");
const REQUIREMENT = ["--constraint", CONSTRAINTS, `arize-phoenix==${PHOENIX_VERSION}`];

/** The Python of a finished install of the pinned Phoenix, if there is one. */
export function findInstalledPython({ phoenix }: Paths): string | undefined {
  const python = join(phoenix, PYTHON);
  return existsSync(python) && readText(join(phoenix, INSTALL_MARKER)) === readConstraints() ? python : undefined;
}

export async function hasUv(): Promise<boolean> {
  return !(await execa("uv", ["--version"], { reject: false })).failed;
}

export function installWithUv(paths: Paths): Promise<string> {
  return install(paths, [
    ["uv", "venv", "--no-project", "--python", PYTHON_RANGE, VENV],
    ["uv", "pip", "install", "--python", PYTHON, ...REQUIREMENT],
  ]);
}

export async function installWithPip(paths: Paths): Promise<string> {
  return install(paths, [
    [await findPython(paths), "-m", "venv", VENV],
    [
      join(paths.phoenix, PYTHON),
      "-m",
      "pip",
      "install",
      "--disable-pip-version-check",
      "--no-compile",
      ...REQUIREMENT,
    ],
  ]);
}

async function install({ phoenix }: Paths, commands: [string, ...string[]][]): Promise<string> {
  const log = join(phoenix, "install.log");
  rmSync(join(phoenix, VENV), { recursive: true, force: true });
  writeFileSync(join(phoenix, CONSTRAINTS), readConstraints(), { mode: 0o600 });
  for (const [program, ...args] of commands) {
    const { failed, all = "" } = await execa(program, args, {
      cwd: phoenix,
      stdin: "ignore",
      all: true,
      reject: false,
    });
    if (!failed) continue;
    writeFileSync(log, all, { mode: 0o600 });
    const hint = all.includes("ensurepip")
      ? "This Python lacks venv: install uv, or python3-venv on Debian and Ubuntu."
      : "Check the network and the disk, then run `cai phoenix start` again.";
    throw new UserError(`Could not install Phoenix ${PHOENIX_VERSION}; the installer's output is in ${log}.`, hint);
  }
  renameSync(join(phoenix, CONSTRAINTS), join(phoenix, INSTALL_MARKER));
  return join(phoenix, PYTHON);
}

async function findPython({ phoenix }: Paths): Promise<string> {
  for (const name of PYTHONS) {
    if (!(await execa(name, ["-c", VERSION_CHECK], { cwd: phoenix, stdin: "ignore", reject: false })).failed)
      return name;
  }
  throw new UserError(
    "A local Phoenix needs Docker, uv or Python 3.11 to 3.14, and none was found.",
    "Install one of them, or use another server with `cai install --phoenix URL`.",
  );
}

function readConstraints(): string {
  return readFileSync(shippedFile("assets/phoenix-constraints.txt"), "utf8");
}
