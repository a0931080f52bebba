import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseEnv } from "../../src/config/env-file.ts";
import { type Env, eventually, type Sandbox, sandbox } from "../support/sandbox.ts";
import { CLAUDE_SETTINGS, CURSOR_HOOKS, install, playTurn, read, snapshot, uninstall } from "./support.ts";

/** Nothing listens at either, so an install that names one saves it and then reports a failed check. */
const FIRST = "http://127.0.0.1:9/first";
const SECOND = "http://127.0.0.1:9/second";

function saved(box: Sandbox) {
  return parseEnv(read(box, ".cai/config.env"), "config.env");
}

function installOffline(box: Sandbox, args: string[], env: Env = {}, input = "") {
  return box.cai(["install", "--yes", ...args], { env, input });
}

test("a failed connection is reported with exit 1, and the hooks are in place all the same", async () => {
  const box = sandbox();
  const { code, stdout } = await installOffline(box, ["--phoenix", FIRST, "--agent", "cursor"]);
  expect(code).toBe(1);
  expect(stdout).toContain(`Cannot reach ${FIRST}`);
  expect(read(box, CURSOR_HOOKS)).toContain("cai-hook");
});

test("installing again keeps the answers and the user's own lines, whatever the shell exports", async () => {
  const box = sandbox();
  const flags = ["--phoenix", FIRST, "--api-key-file", "-", "--project", "our team", "--user", "u1", "--tags", "a,b"];
  await installOffline(box, flags, {}, "key-one\r\n");
  expect(saved(box)).toEqual({
    PHOENIX_HOST: FIRST,
    PHOENIX_PROJECT: "our team",
    PHOENIX_API_KEY: "key-one",
    TRACES_USER: "u1",
    TRACES_TAGS: "a,b",
  });
  const text = `${read(box, ".cai/config.env")}\n# mine\nexport TRACES_SKIP='output'\n`;
  box.write(".cai/config.env", text);
  const { stdout } = await installOffline(box, [], {
    PHOENIX_HOST: SECOND,
    PHOENIX_PROJECT: "app",
    PHOENIX_API_KEY: "key-two",
  });
  expect(read(box, ".cai/config.env")).toBe(text);
  expect(stdout).toContain(`commands in this shell use ${SECOND}`);
});

test("a key does not follow the user to another server", async () => {
  const box = sandbox();
  await installOffline(box, ["--phoenix", FIRST], { PHOENIX_API_KEY: "key-one", PHOENIX_CLIENT_HEADERS: "x-team=a" });
  expect(saved(box)).toMatchObject({ PHOENIX_API_KEY: "key-one", PHOENIX_CLIENT_HEADERS: "x-team=a" });
  await installOffline(box, ["--phoenix", SECOND], { PHOENIX_HOST: FIRST, PHOENIX_API_KEY: "key-one" });
  expect(saved(box)).toEqual({ PHOENIX_HOST: SECOND, PHOENIX_PROJECT: "coding-agent-insights" });
});

test("a purge ends a flush that is still retrying, which then makes nothing again", async () => {
  const box = sandbox();
  await installOffline(box, ["--phoenix", FIRST, "--agent", "cursor"]);
  await playTurn(box, "a turn that cannot be sent");
  await eventually(() => expect(readdirSync(join(box.caiHome, "locks"))).toContain("delivery.lock"));
  await uninstall(box, ["--purge"]);
  await eventually(() => expect(box.processes()).toEqual([]));
  expect(snapshot(box.home)).toEqual({});
});

test("a settings file that cannot be parsed stops an install, but not an uninstall", async () => {
  const box = sandbox();
  await install(box, ["--agent", "cursor"]);
  box.write(".cai/config.env", "PHOENIX_HOST=none\noops\n");
  expect(await installOffline(box, [])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("config.env, line 2"),
  });
  await uninstall(box, ["--purge"]);
  expect(snapshot(box.home)).toEqual({});
});

test("the older shell version's settings and entries are taken over, and other scripts of that name are not", async () => {
  const box = sandbox({}, "my home");
  const others = [{ command: "/opt/audit/trace-hook.sh" }];
  const old = [
    `${box.home}/.cursor/hooks/trace-hook.sh`,
    "bash ~/.cursor/hooks/trace-hook.sh",
    "./hooks/trace-hook.sh",
  ];
  const oldEntries = old.map((command) => ({ command }));
  box.write(
    CURSOR_HOOKS,
    JSON.stringify({ version: 1, hooks: { stop: [...oldEntries, ...others], beforeReadFile: oldEntries } }),
  );
  box.write(
    CLAUDE_SETTINGS,
    JSON.stringify({ hooks: { Stop: [{ command: '"$HOME/.claude/hooks/claude-code-trace-hook.sh"' }] } }),
  );
  box.write(
    ".cursor/hooks/.coding-agent-insights.env",
    `export PHOENIX_HOST="${FIRST}"\nPHOENIX_PROJECT=old\nAGENT_TYPE=cursor\nCURSOR_TRACES_SKIP=prompt\nTRACES_LOG="$(mktemp)"\n`,
  );
  box.write(
    ".claude/hooks/.coding-agent-insights.env",
    `PHOENIX_HOST=${SECOND}\nPHOENIX_API_KEY=key-two\nTRACES_SKIP=output\n`,
  );

  const { stdout } = await installOffline(box, []);
  expect(saved(box)).toEqual({ PHOENIX_HOST: FIRST, PHOENIX_PROJECT: "old", TRACES_SKIP: "prompt,output" });
  expect(stdout).toContain("TRACES_LOG in ~/.cursor/hooks/.coding-agent-insights.env needs a shell");
  const { hooks } = JSON.parse(read(box, CURSOR_HOOKS));
  expect(hooks.stop).toEqual([{ command: expect.stringContaining(join(".cai", "bin/cai-hook")) }, ...others]);
  expect(hooks).not.toHaveProperty("beforeReadFile");
  expect(JSON.parse(read(box, CLAUDE_SETTINGS)).hooks.Stop).toMatchObject([{ hooks: [{ type: "command" }] }]);

  await uninstall(box);
  expect(JSON.parse(read(box, CURSOR_HOOKS))).toEqual({ version: 1, hooks: { stop: others } });
});
