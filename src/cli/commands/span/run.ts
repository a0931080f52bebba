import { accessSync, constants, statSync } from "node:fs";
import { constants as system } from "node:os";
import { resolve } from "node:path";
import { type CommandResult, runCommand } from "../../../capture/run-command.ts";
import { loadSettings } from "../../../config/settings.ts";
import { codeOf, messageOf } from "../../../core/errors.ts";
import { warn } from "../../output.ts";

interface SpanOptions {
  name: string;
  kind: string;
  attach?: string[];
}

/** Node ignores SIGPIPE and opens its debugger on SIGUSR1, so these can only be passed on as a shell's exit code. */
const NOT_RAISED = ["SIGPIPE", "SIGUSR1", "SIGXFSZ"];

export async function runSpan(command: string[], { name, kind, attach = [] }: SpanOptions): Promise<void> {
  const step = await quietly(async () => {
    const { beginUserSpan } = await import("../../../capture/span.ts");
    return beginUserSpan(loadSettings(), { name, kind, cwd: process.cwd() });
  });
  const run = await runCommand(command, step ? { TRACEPARENT: step.traceparent } : {});
  const failure = run.startFailure && describeStartFailure(command, run.startFailure);
  if (failure) warn(failure);
  const exitCode = exitCodeOf(run);
  await quietly(async () =>
    step?.finish({
      command: command.map(quoted).join(" "),
      output: failure || run.output,
      exitCode,
      attachments: attach.map((path) => resolve(path)).filter(canAttach),
    }),
  );
  process.exitCode = exitCode;
  const { signal } = run;
  // Ending by the same signal tells a calling shell, for one, that Ctrl-C should stop its loop too.
  if (signal && !NOT_RAISED.includes(signal))
    process.once("beforeExit", () => process.removeAllListeners(signal).kill(process.pid, signal));
}

/** Whatever goes wrong on cai's side, the user's command runs and decides the exit code. */
async function quietly<Result>(work: () => Promise<Result>): Promise<Result | undefined> {
  try {
    return await work();
  } catch (error) {
    warn(`This step is not recorded. ${messageOf(error)}`);
    return undefined;
  }
}

/** A failed run often leaves no report, and is worth recording all the same. */
function canAttach(path: string): boolean {
  try {
    accessSync(path, constants.R_OK);
    if (statSync(path).isFile()) return true;
    warn(`${path} is not attached: it is not a file.`);
  } catch (error) {
    warn(`${path} is not attached: ${codeOf(error) === "ENOENT" ? "there is no such file" : messageOf(error)}.`);
  }
  return false;
}

/** As a shell would report it. */
function exitCodeOf({ exitCode, signal, startFailure }: CommandResult): number {
  if (signal) return 128 + (system.signals[signal] ?? 0);
  return exitCode ?? (startFailure === "ENOENT" ? 127 : 126);
}

function describeStartFailure([program]: string[], code: string): string {
  if (code === "ENOENT") return `${program}: command not found. For a pipeline or a shell builtin, use sh -c '…'.`;
  return `${program}: cannot be run (${code}). Check that it is an executable file.`;
}

function quoted(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
