import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { CAI, eventually, type Sandbox } from "../../test/support/sandbox.ts";
import { CORPUS } from "./history.ts";
import { inSandbox, medians, report, reportRatio } from "./measure.ts";

const CAT = "cat >/dev/null";
const APPEND = 'const fs = require("fs"); fs.appendFileSync("events.jsonl", fs.readFileSync(0));';

/**
 * Programs that run a command some number of times, with a file on its stdin, and print the microseconds it took.
 * Whatever starts the command adds the same cost to both sides, so this large process would flatter the ratio.
 */
const CALLERS = {
  Node: [
    "node",
    "-e",
    `const [command, file, times] = process.argv.slice(1), input = fs.readFileSync(file);
    const run = (line) => child_process.spawnSync("sh", ["-c", line], { input });
    run(":");
    const start = performance.now();
    for (let n = 0; n < times; n++) run(command);
    console.log((performance.now() - start) * 1000);`,
  ],
  bash: [
    "bash",
    "-c",
    `sh -c :; start=$EPOCHREALTIME
    for ((n = 0; n < $3; n++)); do sh -c "$1" <"$2" >/dev/null; done
    end=$EPOCHREALTIME; echo $((\${end/./} - \${start/./}))`,
    "bash",
  ],
};

export function benchHooks(): Promise<void> {
  return inSandbox(async (box) => {
    const commandFor = await install(box, "none");

    async function compare(
      [program = "", ...args]: string[],
      event: string,
      times: number,
      ...commands: [string, string]
    ) {
      const payload = {
        hook_event_name: event,
        transcript_path: join(box.home, "s.jsonl"),
        tool_response: CORPUS.slice(0, 2000),
      };
      const file = box.write("payload.json", JSON.stringify(payload));
      const timer = (command: string) => async () => {
        // A flush must end before the next measurement, which it would slow.
        await idle(box);
        return Number((await box.run(program, [...args, command, file, String(times)])).stdout) / 1000 / times;
      };
      const result = await medians(41, timer(commands[0]), timer(commands[1]));
      rmSync(join(box.caiHome, "buffer"), { recursive: true, force: true });
      return result;
    }

    for (const [name, caller] of Object.entries(CALLERS)) {
      reportRatio(
        `sh hook, ordinary event, from ${name}`,
        ...(await compare(caller, "PostToolUse", 15, commandFor("PostToolUse"), CAT)),
        1.5,
      );
      reportRatio(
        `sh hook, event that starts a flush, from ${name}`,
        ...(await compare(caller, "SessionEnd", 1, commandFor("SessionEnd"), CAT)),
        2.5,
      );
    }
    const [floor, cat] = await compare(CALLERS.bash, "PostToolUse", 15, "sh -c 'cat >$$.json'", CAT);
    report(
      "A second sh that only runs cat, from bash",
      `${(floor / cat).toFixed(2)}x`,
      "the least that this form can cost",
    );
    const append = `exec node '${box.write("append.cjs", APPEND)}'`;
    reportRatio(
      "cai hook in Node",
      ...(await compare(CALLERS.bash, "PostToolUse", 2, `exec node '${CAI}' hook`, append)),
      1.2,
    );
  });
}

/** Installs the hooks for real, and gives the command that is registered for an event. */
export async function install(box: Sandbox, phoenix: string): Promise<(event: string) => string> {
  const { code, stderr } = await box.cai(["install", "--yes", "--agent", "claude_code", "--phoenix", phoenix]);
  if (code !== 0) throw new Error(stderr);
  const { hooks } = JSON.parse(readFileSync(join(box.home, ".claude/settings.json"), "utf8"));
  return (event) => hooks[event][0].hooks[0].command;
}

export function idle(box: Sandbox): Promise<void> {
  return eventually(() => {
    if (box.processes().length > 0) throw new Error("A flush is still running");
  });
}
