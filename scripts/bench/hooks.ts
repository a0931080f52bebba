import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { CAI, eventually, type Sandbox } from "../../test/support/sandbox.ts";
import { CORPUS } from "./history.ts";
import { inSandbox, medians, reportRatio, timeOf } from "./measure.ts";

const APPEND = 'const fs = require("fs"); fs.appendFileSync("events.jsonl", fs.readFileSync(0));';

export function benchHooks(): Promise<void> {
  return inSandbox(async (box) => {
    const commandFor = await install(box, "none");
    const payload = (hook_event_name: string) =>
      JSON.stringify({
        hook_event_name,
        transcript_path: join(box.home, "session.jsonl"),
        tool_response: CORPUS.slice(0, 2000),
      });
    const shell = (command: string, event: string) => () =>
      timeOf(box, ["sh", "-c", command], { input: payload(event) });
    const cat = shell("cat >/dev/null", "PostToolUse");
    const emptyBuffer = () => rmSync(join(box.caiHome, "buffer"), { recursive: true });

    reportRatio(
      "sh hook, ordinary event",
      ...(await medians(400, shell(commandFor("PostToolUse"), "PostToolUse"), cat)),
      1.5,
    );
    emptyBuffer();
    // Each flush ends before the next measurement, which it would otherwise slow.
    const settled = (work: () => number) => async () => {
      await idle(box);
      cat();
      return work();
    };
    reportRatio(
      "sh hook, event that starts a flush",
      ...(await medians(41, settled(shell(commandFor("SessionEnd"), "SessionEnd")), settled(cat))),
      2.5,
    );
    await idle(box);

    const node =
      (...args: string[]) =>
      () =>
        timeOf(box, [process.execPath, ...args], { input: payload("PostToolUse") });
    reportRatio(
      "cai hook in Node",
      ...(await medians(100, node(CAI, "hook"), node(box.write("append.cjs", APPEND)))),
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
