import { closeSync, constants, fstatSync, mkdtempSync, openSync, rmSync } from "node:fs";
import { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { finished } from "node:stream/promises";
import { setImmediate, setTimeout } from "node:timers/promises";
import { isatty } from "node:tty";
import { execa, type Options } from "execa";
import { findProgram } from "../files/programs.ts";
import { OutputRecording } from "./output-recording.ts";

export interface CommandResult {
  /** stdout and stderr together, with the middle left out if they were long. */
  output: string;
  /** Undefined if a signal ended the command, or if it did not start. */
  exitCode: number | undefined;
  signal: NodeJS.Signals | undefined;
  /** Why it did not start, such as ENOENT. */
  startFailure: string | undefined;
}

interface Pipe {
  reader: number;
  writer: number;
}

const FORWARDED_SIGNALS: NodeJS.Signals[] = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"];
/** The terminal already sends these to the command. Forwarding a second one makes many programs stop at once. */
const KEYBOARD_SIGNALS = ["SIGINT", "SIGQUIT"];
const DRAIN_MS = 200;

/** Runs a command with its input, output and signals passed through, and keeps a copy of what it prints. */
export async function runCommand(
  [program = "", ...args]: string[],
  env: Record<string, string>,
): Promise<CommandResult> {
  // If stdout and stderr go to the same place, one shared pipe keeps their order.
  const pipes = await makePipes(isStderrSameAsStdout() ? 1 : 2);
  const stdio = ["inherit", pipes[0]?.writer ?? "pipe", pipes.at(-1)?.writer ?? "pipe"] as Options["stdio"];
  // Windows would try the working folder before the PATH.
  const found = process.platform === "win32" && !/[/\\]/.test(program) ? findProgram(program) : undefined;
  const child = execa(found ?? program, args, { env, stdio, buffer: false, reject: false, forceKillAfterDelay: false });
  for (const { writer } of pipes) closeSync(writer);

  const recording = new OutputRecording();
  const readers = pipes.map(({ reader }) => new Socket({ fd: reader, writable: false }));
  const sources = readers.length > 0 ? readers : [child.stdout, child.stderr];
  const relays = sources.flatMap((source, index) => (source ? relay(source, index, recording, pipes[index]) : []));
  const forward = (signal: NodeJS.Signals) => (isatty(0) && KEYBOARD_SIGNALS.includes(signal)) || child.kill(signal);
  for (const signal of FORWARDED_SIGNALS) process.on(signal, forward);
  const { exitCode, signal, code } = await child;
  for (const signal of FORWARDED_SIGNALS) process.off(signal, forward);

  await Promise.all(relays.map((finish) => finish()));
  const startFailure = exitCode === undefined && signal === undefined ? (code ?? "an unknown error") : undefined;
  return { output: recording.text(), exitCode, signal, startFailure };
}

/** Copies one of the command's streams to ours. Returns a function to await once the command has exited. */
function relay(
  source: Readable,
  index: number,
  recording: OutputRecording,
  pipe: Pipe | undefined,
): () => Promise<void> {
  const destination = index === 0 ? process.stdout : process.stderr;
  // If our reader closes the pipe, close the command's pipe too. cai must not exit, since it has a span to store.
  destination.removeAllListeners("error").on("error", () => source.destroy());
  source.on("data", (chunk: Buffer) => recording.add(chunk)).pipe(destination, { end: false });
  const ended = finished(source, { writable: false }).catch(() => {});
  return async () => {
    source
      .unpipe(destination)
      .on("data", (chunk) => destination.write(chunk))
      .resume();
    await Promise.race([ended, setTimeout(DRAIN_MS, undefined, { ref: false }).then(() => setImmediate())]);
    if (pipe && !source.readableEnded && !source.destroyed) relayWithCat(pipe, index);
    source.destroy();
  };
}

/**
 * A background process that the command started still writes to the pipe. `cat` keeps relaying that output after cai
 * exits, so that the process neither blocks nor gets SIGPIPE.
 */
function relayWithCat({ reader }: Pipe, index: number): void {
  execa(findProgram("cat") ?? "/bin/cat", {
    stdio: [reader, index + 1, "ignore"] as Options["stdio"],
    cleanup: false,
    reject: false,
  }).unref();
}

/**
 * Makes real pipes, because Node's are sockets, on which `echo > /dev/stderr` fails. Returns none where `mkfifo` is
 * unavailable, and Node's are used then.
 */
async function makePipes(count: number): Promise<Pipe[]> {
  let folder: string | undefined;
  try {
    if (process.platform === "win32") return [];
    folder = mkdtempSync(join(tmpdir(), "cai-span-"));
    const paths = [join(folder, "out"), join(folder, "err")].slice(0, count);
    await execa(findProgram("mkfifo") ?? "/usr/bin/mkfifo", paths, { stdio: "ignore" });
    return paths.map((path) => {
      const reader = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
      return { reader, writer: openSync(path, constants.O_WRONLY) };
    });
  } catch {
    return [];
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}

function isStderrSameAsStdout(): boolean {
  const [out, err] = [fstatSync(1), fstatSync(2)];
  return out.ino !== 0 && out.dev === err.dev && out.ino === err.ino;
}
