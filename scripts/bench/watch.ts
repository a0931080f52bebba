import { once } from "node:events";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { ClaudeLog } from "../../test/support/claude-log.ts";
import { CAI } from "../../test/support/sandbox.ts";
import { inSandbox, report } from "./measure.ts";

const TRANSCRIPTS = 1000;
const IDLE_MS = 30_000;

/** Linux only: it reads /proc. */
export function benchWatch(): Promise<void> {
  return inSandbox(async (box) => {
    for (let count = 0; count < TRANSCRIPTS; count++) new ClaudeLog().turn("Old").save(box);
    const watcher = box.start(process.execPath, [CAI, "watch"]);
    await once(watcher.stderr, "data");
    await sleep(2000);
    const about = (file: string) => readFileSync(`/proc/${watcher.pid}/${file}`, "utf8");
    // User and system time, in hundredths of a second.
    const cpuMs = () =>
      about("stat")
        .split(" ")
        .slice(13, 15)
        .reduce((sum, ticks) => sum + Number(ticks) * 10, 0);
    const before = cpuMs();
    await sleep(IDLE_MS);
    const memory = Number(/VmRSS:\s*(\d+)/.exec(about("status"))?.[1]) / 1024;
    report(
      "cai watch, idle, on 1,000 transcripts",
      `${((100 * (cpuMs() - before)) / IDLE_MS).toFixed(2)}%`,
      `of one core; ${Math.round(memory)} MB`,
    );
  });
}
