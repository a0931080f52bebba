import { spawnSync } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { type Env, Sandbox } from "../../test/support/sandbox.ts";

type Timed = () => number | Promise<number>;

export async function inSandbox<Result>(work: (box: Sandbox) => Promise<Result>, env: Env = {}): Promise<Result> {
  const box = new Sandbox(env);
  return work(box).finally(() => box.dispose());
}

/** Milliseconds that a program takes. Its output goes nowhere, and a failure ends the benchmark. */
export function timeOf(
  box: Sandbox,
  [program = "", ...args]: string[],
  { input = "", env = {} }: { input?: string; env?: Env } = {},
): number {
  const nowhere = openSync("/dev/null", "w");
  const startedAt = performance.now();
  const { status, stderr } = spawnSync(program, args, {
    input,
    env: { ...box.env, ...env },
    cwd: box.home,
    stdio: ["pipe", nowhere, "pipe"],
  });
  const elapsed = performance.now() - startedAt;
  closeSync(nowhere);
  if (status !== 0) throw new Error(`${program} ${args.join(" ")} exited ${status}: ${stderr}`);
  return elapsed;
}

/** The medians of several kinds of work, run in turn so that all meet the same machine. */
export async function medians<Works extends Timed[]>(
  rounds: number,
  ...works: Works
): Promise<{ [Index in keyof Works]: number }> {
  const times = works.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, work] of works.entries()) times[index]?.push(await work());
  }
  return times.map((own) => own.sort((a, b) => a - b)[own.length >> 1] ?? Number.NaN) as {
    [Index in keyof Works]: number;
  };
}

export function reportRatio(work: string, ms: number, baselineMs: number, target: number): void {
  const ratio = ms / baselineMs;
  report(
    work,
    `${ratio.toFixed(ratio < 0.1 ? 3 : 2)}x`,
    `${format(ms)} against ${format(baselineMs)}`,
    `${target}x`,
    ratio <= target,
  );
}

export function report(work: string, figure: string, detail: string, target?: string, holds?: boolean): void {
  const verdict = target === undefined ? "" : `${holds ? "holds" : "MISSES"} ${target}`;
  console.log(`${work.padEnd(50)} ${figure.padStart(9)}  ${verdict.padEnd(14)} ${detail}`);
}

export function format(ms: number): string {
  return ms >= 1000 ? `${(ms / 1000).toFixed(2)} s` : `${ms.toFixed(ms < 10 ? 2 : 0)} ms`;
}
