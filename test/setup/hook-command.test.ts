import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { hookCommand, runsOurHook } from "../../src/setup/hook-command.ts";
import { createLayout } from "../../src/setup/layout.ts";
import { findProgram, PROGRAMS_REQUIRED } from "../support/programs.ts";
import { eventually, ROOT, Sandbox, sandbox } from "../support/sandbox.ts";
import { CURSOR_HOOKS, cursorCommand, install, playTurn, read, untilTraced } from "./support.ts";

const AWKWARD_HOME = 'Zoë\'s "дом" 家 $HOME `id` *!;&#?%41';
const SHELLS = ["sh", "dash", "bash", "zsh", "fish"];
const QUIET = { code: 0, stdout: "{}\n", stderr: "" };

describe("in a home with spaces, quotes and non-Latin letters", () => {
  const box = new Sandbox({}, AWKWARD_HOME);
  const buffer = join(box.caiHome, "buffer");
  const buffered = (text: string) =>
    readdirSync(buffer).filter((name) => readFileSync(join(buffer, name)).includes(text));
  beforeAll(() => install(box, ["--agent", "cursor"]));
  afterAll(() => box.dispose());

  test.for(SHELLS)("the command buffers its payload under %s with no PATH", async (shell, { skip }) => {
    const program = findProgram(shell) ?? shell;
    skip(program === shell && !PROGRAMS_REQUIRED, `${shell} is not installed`);
    const input = `{"from":"${shell}"}`;
    const result = await box.run(program, ["-c", cursorCommand(box, "postToolUse")], { input, env: { PATH: "/none" } });
    expect(result).toMatchObject({ code: 0, stdout: "{}\n" });
    expect(buffered(input)).toHaveLength(1);
  });

  test("a payload appended as a here-document reaches the buffer", async () => {
    const line = `${cursorCommand(box, "postToolUse")} <<'END'\n{"from":"document"}\nEND`;
    expect(await box.run("sh", ["-c", line])).toEqual(QUIET);
    expect(buffered('"document"')).toHaveLength(1);
  });

  test("the command holds no URL and nothing that an agent would expand", () => {
    expect(cursorCommand(box, "stop")).not.toMatch(/\/\/|\$HOME/);
  });

  test("a turn is traced with no PATH, and installing again recognises the entries", async () => {
    await playTurn(box, "a turn in an awkward home", { PATH: "/none" });
    await untilTraced(box, "a turn in an awkward home");
    expect((await install(box)).stdout).toContain("Everything is up to date");
  });
});

test("a home that Node cannot load code from is refused", async () => {
  const { code, stderr } = await sandbox({}, "domain\\user").cai(["install", "--yes"]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("Set CAI_HOME to another folder")]);
});

test("the agent sees {} and exit 0 whatever has become of the installation", async () => {
  const box = sandbox();
  await install(box, ["--agent", "cursor"]);
  const hook = join(box.caiHome, "bin/cai-hook");
  const damages = {
    "a broken settings file": () => box.write(".cai/config.env", "$(touch ran)\n"),
    "no Node": () => box.write(".cai/launcher", "/gone/node\n/gone/cai.js\n"),
    "a buffer that cannot be written": () => {
      rmSync(join(box.caiHome, "buffer"), { recursive: true });
      box.write(".cai/buffer", "");
    },
    "a hook that is not executable": () => chmodSync(hook, 0o600),
    "a hook that was cut short": () => writeFileSync(hook, 'if true; then echo "'),
    "no CAI_HOME": () => rmSync(box.caiHome, { recursive: true, maxRetries: 5 }),
  };
  for (const [damage, inflict] of Object.entries(damages)) {
    inflict();
    const child = box.start("sh", ["-c", cursorCommand(box, "postToolUse")]);
    const written = new Promise((resolve) =>
      child.stdin.on("error", resolve).end(Buffer.alloc(5e6, 0xff), () => resolve("all")),
    );
    const closed = new Promise((resolve) => child.on("close", resolve));
    const stdout = Buffer.concat(await child.stdout.toArray()).toString();
    expect([damage, stdout, await closed, await written]).toEqual([damage, "{}\n", 0, "all"]);
    expect(await box.run("sh", ["-c", cursorCommand(box, "stop")])).toMatchObject({ code: 0, stdout: "{}\n" });
    await eventually(() => expect(box.processes()).toEqual([]));
  }
  expect(readdirSync(box.home)).toEqual([".cursor"]);
});

test("hooks and the command outlive the checkout and the Node that installed them", async () => {
  const box = sandbox();
  const checkout = copyCheckout(box);
  const node = join(checkout, "node");
  cpSync(process.execPath, node);
  await box.run(node, [join(checkout, "bin/cai.js"), "install", "--yes", "--agent", "cursor"]);
  expect(read(box, ".cai/launcher")).toContain(node);
  rmSync(checkout, { recursive: true });
  await playTurn(box, "after the checkout is gone");
  await untilTraced(box, "after the checkout is gone");
});

test("an upgrade leaves the agent's file alone, and keeps the build that a flush may be running", async () => {
  const box = sandbox();
  const checkout = copyCheckout(box);
  const upgrade = async (build: string) => {
    writeFileSync(join(checkout, "dist/build.txt"), build);
    await box.run("node", [join(checkout, "bin/cai.js"), "install", "--yes", "--agent", "cursor"]);
    return read(box, ".cai/launcher").split("\n")[1] ?? "";
  };
  const first = await upgrade("1");
  const { ino, mtimeMs } = statSync(join(box.home, CURSOR_HOOKS));
  const entries = [first, await upgrade("2"), await upgrade("3")];
  expect(entries.map(existsSync)).toEqual([false, true, true]);
  expect(statSync(join(box.home, CURSOR_HOOKS))).toMatchObject({ ino, mtimeMs });
});

test("on Windows the command is the Node hook, quoted for PowerShell", () => {
  const layout = {
    ...createLayout("C:\\Users\\O'Neil’s $x\\.cai"),
    entry: "C:\\Users\\O'Neil’s $x\\.cai\\bin\\cai.js",
  };
  const command = hookCommand(layout, "cursor", { event: "stop", flush: true }, true);
  expect(command).toBe(
    `& '${process.execPath}' 'C:\\Users\\O''Neil’’s $x\\.cai\\bin\\cai.js' hook ` +
      "--home 'C:\\Users\\O''Neil’’s $x\\.cai' --agent cursor --event stop --flush",
  );
  expect(runsOurHook(command)).toBe(true);
});

test("the entry that the Windows command names is a working hook", async () => {
  const box = sandbox();
  await install(box, ["--agent", "cursor"]);
  const args = [join(box.caiHome, "bin/cai.js"), "hook", "--home", box.caiHome, "--no-flush"];
  expect(await box.run("node", args, { input: "{}" })).toEqual(QUIET);
  expect(readdirSync(join(box.caiHome, "buffer"))).toHaveLength(1);
});

test.each([
  ["cai hook", true],
  ["AGENT_TYPE=cursor /usr/local/bin/cai hook --flush", true],
  ['node "/opt/my tools/bin/cai.js" hook', true],
  ["npx -y coding-agent-insights hook", true],
  ["~/src/cai/bin/cai-hook", true],
  ["cai flush", false],
  ["my-cai-hook", false],
  ["echo cai hook", false],
  ["cai hook && notify-send done", false],
  ["./audit.sh --skip cai-hook", false],
  ["cai span --name guard -- ./guard.sh", false],
])("%s is ours: %s", (command, isOurs) => {
  expect(runsOurHook(command)).toBe(isOurs);
});

function copyCheckout(box: Sandbox): string {
  const checkout = join(box.root, "checkout");
  const parts = [
    "package.json",
    "bin",
    "dist",
    "assets",
    "node_modules/@photostructure",
    "node_modules/node-gyp-build",
  ];
  for (const part of parts) cpSync(join(ROOT, part), join(checkout, part), { recursive: true, dereference: true });
  return checkout;
}
