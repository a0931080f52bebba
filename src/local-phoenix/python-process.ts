import { randomUUID } from "node:crypto";
import { closeSync, existsSync, openSync, readFileSync, renameSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import type { Paths } from "../config/paths.ts";
import { codeOf, UserError } from "../core/errors.ts";
import { findProgram, POWERSHELL, runProgram } from "../files/programs.ts";
import { SERVE_ARGUMENTS, serverVariables } from "./server-command.ts";
import { type PythonServer, phoenixFiles } from "./state.ts";

const SHUTDOWN_TIMEOUT_MS = 20_000;
/** The only variables passed on. The server outlives the shell that started it, and must not get that shell's keys. */
const INHERITED_VARIABLES =
  /^(PATH|HOME|LANG|LC_\w+|TZ|TMPDIR|TE?MP|USERPROFILE|SYSTEMROOT|(LOCAL)?APPDATA|SSL_CERT_\w+|(HTTPS?|NO)_PROXY)$/i;

export function spawnServer(paths: Paths, python: string, port: number): PythonServer {
  const program = findProgram(python);
  const cannotRun = new UserError(
    `Cannot run ${python}.`,
    "Check TRACES_PHOENIX_PYTHON if it is set, then run `cai phoenix start`.",
  );
  if (!program) throw cannotRun;
  const { data, log } = phoenixFiles(paths);
  if (existsSync(log)) renameSync(log, `${log}.1`);
  const token = `cai-phoenix-${randomUUID()}`;
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => INHERITED_VARIABLES.test(name)));
  // Execa hands any descriptor straight to the child, but its types name only the first few.
  const output = openSync(log, "a", 0o600) as 1;
  // Python ignores an unknown -X option, so this only puts the token in the command line.
  const child = execa(program, ["-X", token, ...SERVE_ARGUMENTS], {
    cwd: data,
    env: { ...inherited, ...serverVariables(data, port) },
    extendEnv: false,
    stdio: ["ignore", output, output],
    detached: true,
    reject: false,
  });
  closeSync(output);
  if (child.pid === undefined) throw cannotRun;
  child.unref();
  return { runner: "python", python, pid: child.pid, token };
}

export async function isProcessRunning({ pid, token }: PythonServer): Promise<boolean> {
  return (await readCommandLine(pid)).includes(token);
}

export async function stopProcess(server: PythonServer): Promise<void> {
  for (const signal of ["SIGTERM", "SIGKILL"]) {
    if (!(await isProcessRunning(server))) return;
    try {
      process.kill(server.pid, signal);
    } catch (error) {
      if (codeOf(error) !== "ESRCH") throw error;
    }
    const deadline = Date.now() + SHUTDOWN_TIMEOUT_MS;
    while (Date.now() < deadline && (await isProcessRunning(server))) await sleep(100);
  }
}

/** Empty if there is no such process. */
async function readCommandLine(pid: number): Promise<string> {
  if (process.platform === "linux") {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, "utf8");
    } catch {
      return "";
    }
  }
  const query = `(Get-CimInstance Win32_Process -Filter 'ProcessId=${pid}').CommandLine`;
  const { stdout } = await (process.platform === "win32"
    ? runProgram(POWERSHELL, ["-NoProfile", "-Command", query])
    : runProgram("/bin/ps", ["-ww", "-o", "args=", "-p", String(pid)]));
  return stdout;
}
