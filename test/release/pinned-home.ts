import { once } from "node:events";
import { appendFileSync, readdirSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { CAI, eventually, jsonLines, Sandbox } from "../support/sandbox.ts";
import { FakePhoenix } from "./fake-phoenix.ts";
import { PINNED, readPinned, runnerFor } from "./releases.ts";
import { fillIn, restoreHome } from "./relocate.ts";

export type PinnedHome = Awaited<ReturnType<typeof openPinnedHome>>;

/** A sandbox with the home that a release left, whose config.env names a new fake Phoenix. The caller closes it. */
export async function openPinnedHome(version: string, entry = CAI) {
  const box = new Sandbox({ PHOENIX_HOST: undefined });
  const phoenix = await new FakePhoenix().start();
  restoreHome(box, phoenix.url, join(PINNED, version));
  const pinned = JSON.parse(fillIn(JSON.stringify(readPinned(version, "home.json")), box, phoenix.url));
  phoenix.recordedReplies = pinned.phoenixReplies;
  const close = () => {
    box.dispose();
    phoenix.stop();
  };
  return { box, phoenix, pinned, entry, cai: runnerFor(box, entry), close };
}

/** Acts as the agents do: each writes the rest of its log and calls the hook commands that the release installed. */
export async function finishTurns({ box, pinned }: PinnedHome, agents = Object.keys(pinned.running)): Promise<void> {
  for (const agent of agents) {
    const { log, restOfLog, restOfHooks } = pinned.running[agent];
    if (log) appendFileSync(log, restOfLog);
    for (const { event, payload, at } of restOfHooks) {
      await callHook(box, pinned.hookCommands[agent][event], payload, at);
    }
  }
}

/** Runs a hook command as an agent does. With `at`, the event is dated to that time. */
export async function callHook(box: Sandbox, command: string, payload: string, at?: number): Promise<void> {
  const buffer = join(box.caiHome, "buffer");
  const before = at ? readdirSync(buffer) : [];
  const { code, stdout, stderr } = await box.run("/bin/sh", ["-c", command], { input: payload });
  if (code !== 0 || stdout !== "{}\n" || stderr) throw new Error(`${command} exited ${code}: ${stdout}${stderr}`);
  if (!at) return;
  const [name] = readdirSync(buffer).filter((name) => !before.includes(name));
  utimesSync(join(buffer, name), at / 1000, at / 1000);
}

/** Runs `watch --json` until it has printed a span that `isAwaited` for each running turn, and gives its output. */
export async function watchRunningTurns(box: Sandbox, entry: string, running, isAwaited): Promise<string> {
  const child = box.start(process.execPath, [entry, "watch", "--json"]);
  const closed = once(child, "close");
  let stdout = "";
  child.stdout.setEncoding("utf8").on("data", (text) => {
    stdout += text;
  });
  await eventually(() => {
    const seen = jsonLines(stdout)
      .filter(isAwaited)
      .map(({ attributes }) => attributes["session.id"]);
    const silent = Object.keys(running).filter((agent) => !seen.includes(running[agent].session));
    if (silent.length > 0) throw new Error(`watch has not printed the awaited span for ${silent.join(", ")}`);
  });
  child.kill("SIGINT");
  await closed;
  return stdout;
}
