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

/** Raising these would not end Node (it ignores two, and debugs on SIGUSR1), so only the exit code reports them. */
const SIGNALS_NOT_RERAISED = ["SIGPIPE", "SIGUSR1", "SIGXFSZ"];

export async function runSpan(command: string[], { name, kind, attach = [] }: SpanOptions): Promise<void> {
  const span = await warnOnFailure(async () => {
    const { beginUserSpan } = await import("../../../capture/span.ts");
    return beginUserSpan(loadSettings(), { name, kind, cwd: process.cwd() });
  });
  const result = await runCommand(command, span ? { TRACEPARENT: span.traceparent } : {});
  const failure = result.startFailure && describeStartFailure(command, result.startFailure);
  if (failure) warn(failure);
  const exitCode = toShellExitCode(result);
  await warnOnFailure(async () =>
    span?.finish({
      command: command.map(quoteWord).join(" "),
      output: failure || result.output,
      exitCode,
      attachments: attach.map((path) => resolve(path)).filter(canAttach),
    }),
  );
  process.exitCode = exitCode;
  const { signal } = result;
  // Exit by the same signal as the command, so that a calling shell stops its loop on Ctrl-C, for example.
  if (signal && !SIGNALS_NOT_RERAISED.includes(signal))
    process.once("beforeExit", () => process.removeAllListeners(signal).kill(process.pid, signal));
}

/** Turns a failure of cai into a warning, so that the user's command still runs and decides the exit code. */
async function warnOnFailure<Result>(work: () => Promise<Result>): Promise<Result | undefined> {
  try {
    return await work();
  } catch (error) {
    warn(`This step is not recorded. ${messageOf(error)}`);
    return undefined;
  }
}

/** A missing attachment is only a warning: a failed command often writes no report, but is still worth recording. */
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

/** The exit code that a shell would give: 128 plus a signal's number, 127 if not found, 126 if not executable. */
function toShellExitCode({ exitCode, signal, startFailure }: CommandResult): number {
  if (signal) return 128 + (system.signals[signal] ?? 0);
  return exitCode ?? (startFailure === "ENOENT" ? 127 : 126);
}

function describeStartFailure([program]: string[], code: string): string {
  if (code === "ENOENT") return `${program}: command not found. For a pipeline or a shell builtin, use sh -c '…'.`;
  return `${program}: cannot be run (${code}). Check that it is an executable file.`;
}

function quoteWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
