import { type ChildProcess, spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { availableParallelism, loadavg, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { findProcesses, killProcess } from "./processes.ts";
import { systemPrograms } from "./programs.ts";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const CAI = join(ROOT, "bin/cai.js");
export const SH_HOOK = join(ROOT, "bin/cai-hook");

const DISPOSE_ATTEMPTS = 100;
const STALL_LIMIT_MS = 90_000;

export type Env = Record<string, string | undefined>;

export interface RunOptions {
  env?: Env;
  input?: string | Buffer;
  cwd?: string;
}

export interface Result {
  code: number | null;
  stdout: string;
  stderr: string;
}

/**
 * A throwaway home with an environment built from nothing. Every program that a test starts goes through one.
 * Traces stay local until the test names a server.
 */
export class Sandbox {
  readonly root = realpathSync(mkdtempSync(join(tmpdir(), "cai-test-")));
  readonly home: string;
  readonly caiHome: string;
  /** First on the PATH. It holds `node`, and whatever a test links into it. */
  readonly bin = join(this.root, "bin");
  readonly env: Env;
  private readonly children: ChildProcess[] = [];

  constructor(env: Env = {}, homeName = "home") {
    this.home = join(this.root, homeName);
    this.caiHome = join(this.home, ".cai");
    for (const folder of [this.home, this.bin, join(this.root, "tmp")]) mkdirSync(folder);
    symlinkSync(process.execPath, join(this.bin, "node"));
    this.env = {
      HOME: this.home,
      PATH: `${this.bin}:${systemPrograms()}`,
      TMPDIR: join(this.root, "tmp"),
      LANG: "C.UTF-8",
      TZ: "UTC",
      PHOENIX_HOST: "none",
      ...env,
    };
  }

  /** Writes a file below the home, with its folders, and returns its path. */
  write(path: string, content: string | Buffer): string {
    const file = join(this.home, path);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, content);
    return file;
  }

  start(program: string, args: string[], { env, cwd = this.home }: RunOptions = {}) {
    const merged = { ...this.env, ...env };
    for (const name of ["HOME", "CAI_HOME", "CLAUDE_CONFIG_DIR", "CODEX_HOME"]) {
      const path = merged[name];
      if (path === undefined ? name === "HOME" : !path.includes("/cai-test-")) {
        throw new Error(`${name} must lie inside a sandbox`);
      }
    }
    const child = spawn(program, args, { env: merged, cwd });
    this.children.push(child);
    return child;
  }

  run(program: string, args: string[], options: RunOptions = {}): Promise<Result> {
    const child = this.start(program, args, options);
    const stdout: Buffer[] = [];
    const stderr: Buffer[] = [];
    child.stdout.on("data", (chunk) => stdout.push(chunk));
    child.stderr.on("data", (chunk) => stderr.push(chunk));
    child.stdin.on("error", () => {});
    child.stdin.end(options.input);
    return new Promise((resolve, reject) => {
      child.on("error", reject);
      child.on("close", (code) =>
        resolve({ code, stdout: Buffer.concat(stdout).toString(), stderr: Buffer.concat(stderr).toString() }),
      );
    });
  }

  /** Runs the built executable. */
  cai(args: string[], options: RunOptions = {}): Promise<Result> {
    return this.run(process.execPath, [CAI, ...args], options);
  }

  /** Buffers one payload through the sh hook. It starts no flush unless `args` asks for one. */
  hook(payload: unknown, args = ["--no-flush"], options: RunOptions = {}): Promise<Result> {
    const input = typeof payload === "string" || Buffer.isBuffer(payload) ? payload : JSON.stringify(payload);
    return this.run(SH_HOOK, args, { ...options, input });
  }

  /** The spans that a `--dry-run` prints. With no server named, a plain one shows everything stored so far. */
  async spans(args = ["flush"], options: RunOptions = {}) {
    const { code, stdout, stderr } = await this.cai([...args, "--dry-run"], options);
    if (code !== 0) throw new Error(`cai ${args.join(" ")} --dry-run exited ${code}: ${stderr}`);
    return jsonLines(stdout);
  }

  /** Ids of the running processes that were started from this sandbox, detached ones included. */
  processes(): number[] {
    // macOS hides the environment of its own programs, so direct children are also known by their handles.
    const children = this.children.filter((child) => child.exitCode === null && child.signalCode === null);
    return findProcesses(
      `=${this.root}/`,
      children.flatMap(({ pid }) => pid ?? []),
    );
  }

  /** A dying agent can still start a hook, and the hook a flush, so this repeats until nothing is left. */
  dispose(): void {
    for (let attempt = 1; ; attempt++) {
      const running = this.processes();
      for (const pid of running) killProcess(pid);
      try {
        rmSync(this.root, { recursive: true, force: true });
        if (running.length === 0 || attempt >= DISPOSE_ATTEMPTS) return;
      } catch (error) {
        if (attempt >= DISPOSE_ATTEMPTS) throw error;
      }
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    }
  }
}

/** A sandbox that lasts until the current test ends. A concurrent test must pass its own `onTestFinished`. */
export function sandbox(env: Env = {}, homeName = "home", atEnd = onTestFinished): Sandbox {
  const box = new Sandbox(env, homeName);
  atEnd(() => box.dispose());
  return box;
}

export function jsonLines(text: string) {
  return text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

export function toJsonLines(records: unknown[]): string {
  return records.map((record) => `${JSON.stringify(record)}\n`).join("");
}

interface WaitOptions {
  /** Anything that changes while the work advances, such as a count. Each change starts the limit again. */
  progress?(): unknown;
}

/**
 * Repeats `check` until it stops throwing. The limit only ends a hang: it counts time without progress, and it
 * stretches with the machine's load.
 */
export async function eventually<Value>(
  check: () => Value | Promise<Value>,
  { progress }: WaitOptions = {},
): Promise<Value> {
  let [stalledMs, lastProgress]: [number, unknown] = [0, undefined];
  for (let pauseMs = 25; ; pauseMs = Math.min(pauseMs * 2, 250)) {
    const startedAt = Date.now();
    try {
      return await check();
    } catch (error) {
      const current = await progress?.();
      if (current !== lastProgress) [stalledMs, lastProgress] = [0, current];
      if (stalledMs > STALL_LIMIT_MS) throw error;
    }
    // A check that starts a program would otherwise take the processor from the work that it waits for.
    await sleep(Math.max(pauseMs, Math.min(Date.now() - startedAt, 1000)));
    const load = Math.max(1, (loadavg()[0] ?? 0) / availableParallelism());
    // However slow one attempt is, it cannot use up the limit.
    stalledMs += Math.min(Date.now() - startedAt, STALL_LIMIT_MS / 10) / load;
  }
}
