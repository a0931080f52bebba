import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { CAI, ROOT, type RunOptions, type Sandbox } from "../support/sandbox.ts";

/** One folder for each released version, written by scripts/pin-release/main.ts. */
export const PINNED = join(ROOT, "test/fixtures/release");
export const RECORDINGS = join(ROOT, "test/fixtures/recordings");

export function pinnedVersions(): string[] {
  return readdirSync(PINNED).filter((name) => /^\d/.test(name));
}

export function readPinned(version: string, name: string) {
  return JSON.parse(readFileSync(join(PINNED, version, name), "utf8"));
}

export type Runner = ReturnType<typeof runnerFor>;

/** Runs the executable at `entry` and gives its stdout. An exit code that is not in `codes` throws. */
export function runnerFor(box: Sandbox, entry = CAI) {
  return async (args: string[], { codes = [0], ...options }: RunOptions & { codes?: number[] } = {}) => {
    const { code, stdout, stderr } = await box.run(process.execPath, [entry, ...args], options);
    if (!codes.includes(code)) throw new Error(`cai ${args.join(" ")} exited ${code}: ${stderr}${stdout}`);
    return stdout;
  };
}

/** The ids and the name of each span, a line for each, sorted. */
export function spanLines(spans): string[] {
  return spans.map(({ context, name }) => `${context.trace_id} ${context.span_id} ${name}`).sort();
}

export function missingFrom(found: string[], pinned: string[]): string[] {
  return pinned.filter((line) => !found.includes(line));
}
