import { readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { CAI, type Sandbox } from "../../test/support/sandbox.ts";
import { MB, writeHistory, writeSession } from "./history.ts";
import { format, inSandbox, medians, report, reportRatio, timeOf } from "./measure.ts";

const PARSE = `import { createReadStream, readdirSync } from "node:fs";
import { createInterface } from "node:readline";
for (const name of readdirSync(".claude/projects", { recursive: true }).filter((name) => name.endsWith(".jsonl"))) {
  for await (const line of createInterface({ input: createReadStream(".claude/projects/" + name), crlfDelay: Infinity })) JSON.parse(line);
}`;
const PEAK = 'process.on("exit", () => require("fs").writeFileSync("peak", String(process.resourceUsage().maxRSS)));';

export function benchImport(): Promise<void> {
  return inSandbox(async (box) => {
    const bytes = writeHistory(box.home, 500 * MB);
    const node =
      (...args: string[]) =>
      () =>
        timeOf(box, [process.execPath, ...args]);
    const fromScratch = (work: () => number) => () => {
      rmSync(box.caiHome, { recursive: true, force: true });
      return work();
    };
    const [parse, dry, first, second] = await medians(
      3,
      node(box.write("parse.mjs", PARSE)),
      fromScratch(node(CAI, "import", "--dry-run")),
      fromScratch(node(CAI, "import")),
      node(CAI, "import"),
    );
    reportRatio("import --dry-run of 500 MB", dry, parse, 2);
    reportRatio("Import of 500 MB with the store", first, parse, 4);
    reportRatio("Second import, nothing changed", second, first, 0.05);
    const stored = statSync(join(box.caiHome, "store.db")).size;
    report("Store size against the transcripts'", `${(stored / bytes).toFixed(2)}x`, `${Math.round(stored / MB)} MB`);
  });
}

export async function benchMemory(): Promise<void> {
  const inputs: [string, (box: Sandbox) => number][] = [
    ["100 MB", (box) => writeHistory(box.home, 100 * MB)],
    ["1 GB", (box) => writeHistory(box.home, 1024 * MB)],
    ["one 600 MB file", (box) => writeSession(box.home, 600 * MB).written],
  ];
  for (const [name, write] of inputs) {
    await inSandbox(async (box) => {
      const bytes = write(box);
      const ms = timeOf(box, [process.execPath, "--require", box.write("peak.cjs", PEAK), CAI, "import"]);
      const peak = Number(readFileSync(join(box.home, "peak"), "utf8")) / 1024;
      report(
        `Peak memory, import of ${name}`,
        `${Math.round(peak)} MB`,
        `${format((ms / bytes) * 100 * MB)} per 100 MB`,
        "250 MB",
        peak < 250,
      );
    });
  }
}
