import { chmodSync, existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { adapters } from "../../adapters/registry.ts";
import { valueAt } from "../../adapters/shared/hooks-file/jsonc.ts";
import { sandbox } from "../support/sandbox.ts";
import {
  agentWithVersion,
  CLAUDE_SETTINGS,
  CURSOR_HOOKS,
  editJson,
  install,
  read,
  snapshot,
  uninstall,
} from "./support.ts";

const EVERY_AGENT = adapters.flatMap(({ id }) => ["--agent", id]);
const USERS_OWN = `{
\t// Chosen with care.
\t"model":   "opus",
\t"hooks": {
\t\t"Stop": [
\t\t\t{"hooks": [{"type": "command", "command": "say done"}]} // keep me
\t\t],
\t\t"SessionEnd": [ ]
\t},
\t"zeta": [1,2,3]
}`;

test("hooks are registered for the agents that are found, and for no others", async () => {
  const box = sandbox();
  mkdirSync(join(box.home, ".cursor"));
  agentWithVersion(box, "claude", "2.1.353 (Claude Code)");
  await install(box);
  expect(readdirSync(box.home).sort()).toEqual([".cai", ".claude", ".cursor"]);
  expect(JSON.parse(read(box, CURSOR_HOOKS))).toMatchObject({
    version: 1,
    hooks: { stop: [{ command: expect.any(String) }] },
  });
  expect(JSON.parse(read(box, CLAUDE_SETTINGS)).hooks.Stop).toMatchObject([{ hooks: [{ type: "command" }] }]);
});

test("with every agent: no permission hook, private files, twice equals once, and a purge leaves nothing", async () => {
  const box = sandbox();
  const { stdout } = await install(box, EVERY_AGENT);
  const once = snapshot(box.home);
  for (const { setup, integration } of adapters) {
    const { hooks } = JSON.parse(readFileSync(integration.file(box.env), "utf8"));
    expect(Object.keys(hooks).join(" ")).not.toMatch(/pretool|permission|before(tool|shell|mcp|read|tab)|worktree/i);
    expect(readFileSync(join(setup.skillsFolder(box.env), "coding-agent-insights/SKILL.md"), "utf8")).toMatch(
      /^---\nname: /,
    );
    expect(stdout).toContain(setup.notice ?? "");
  }
  expect(Object.entries(once).filter(([, entry]) => !/^\d+00 /.test(entry))).toEqual([]);
  await install(box, EVERY_AGENT);
  expect(snapshot(box.home)).toEqual(once);
  await uninstall(box, ["--purge"]);
  expect(snapshot(box.home)).toEqual({});
});

test("an edit only adds: comments, order, indentation, mode and link stay, and there is a backup", async () => {
  const box = sandbox();
  const real = box.write("dotfiles/claude.json", USERS_OWN);
  chmodSync(real, 0o640);
  mkdirSync(join(box.home, ".claude"));
  symlinkSync("../dotfiles/claude.json", join(box.home, CLAUDE_SETTINGS));
  const before = snapshot(box.home);

  const { stdout } = await install(box);
  const edited = read(box, CLAUDE_SETTINGS);
  expect(lstatSync(join(box.home, CLAUDE_SETTINGS)).isSymbolicLink()).toBe(true);
  expect(statSync(real).mode & 0o777).toBe(0o640);
  expect(edited).toContain(
    `${USERS_OWN.slice(0, USERS_OWN.indexOf(" // keep me"))}, // keep me\n\t\t\t{\n\t\t\t\t"hooks"`,
  );
  expect(edited).toMatch(/\n\t},\n\t"zeta": \[1,2,3]\n}$/);
  expect(read(box, /backup: ~\/(.*)/.exec(stdout)?.[1] ?? "")).toBe(USERS_OWN);

  await uninstall(box, ["--purge"]);
  expect(snapshot(box.home)).toEqual(before);
});

test.each([
  ["empty", Buffer.from("")],
  ["only a comment", Buffer.from("// later")],
  ["minified", Buffer.from('{"hooks":{},"a":1}')],
  ["BOM and CRLF", Buffer.from('\uFEFF{\r\n    "a": "é"\r\n}\r\n')],
  ["UTF-16", Buffer.from('\uFEFF{\r\n  "a": "é"\r\n}', "utf16le")],
  ["a trailing comma", Buffer.from('{\n  "a": 1,\n}\n')],
])("a file keeps its form and gets its bytes back: %s", async (form, bytes) => {
  const box = sandbox();
  const path = box.write(CLAUDE_SETTINGS, bytes);
  await install(box);
  const text = readFileSync(path, form === "UTF-16" ? "utf16le" : "utf8");
  expect(valueAt(text.replace("\uFEFF", ""), ["hooks", "Stop"])).toHaveLength(1);
  if (bytes.includes("\r")) expect(text).toMatch(/^\uFEFF(.*\r\n)+.*$/);
  await uninstall(box);
  expect(readFileSync(path)).toEqual(bytes);
});

test.each([
  ['{\n "hooks": {\n', "line 3"],
  ["[]", "does not hold a JSON object"],
  ['{"hooks": []}', '"hooks" is not an object'],
  ['{"hooks": {"stop": {}}}', '"hooks.stop" is not a list'],
  [Buffer.from('{"a": "é"}', "latin1"), "Save it as UTF-8"],
])("a file that cannot be understood is refused, and nothing at all changes: %s", async (content, cause) => {
  const box = sandbox();
  box.write(CLAUDE_SETTINGS, "{}");
  const path = box.write(CURSOR_HOOKS, content);
  const before = snapshot(box.home);
  const { code, stderr } = await box.cai(["install", "--yes"]);
  expect(code).toBe(1);
  expect(stderr).toContain(path);
  expect(stderr).toContain(cause);
  expect(snapshot(box.home)).toEqual(before);
});

test("a dry run shows the changes, hides the key and makes none", async () => {
  const box = sandbox({ PHOENIX_API_KEY: "hush-hush" });
  box.write(CURSOR_HOOKS, '{"version": 1}');
  const before = snapshot(box.home);
  const { code, stdout } = await box.cai(["install", "--dry-run", "--phoenix", "http://me:pass-word@127.0.0.1:9"]);
  expect(code).toBe(0);
  expect(stdout).toContain("+ stop: /bin/sh -c");
  expect(stdout).toContain("+ PHOENIX_API_KEY=(hidden)");
  expect(stdout).not.toMatch(/hush-hush|pass-word/);
  expect(snapshot(box.home)).toEqual(before);
});

test.each(["install", "uninstall"])("%s does not wait on a pipe that stays open", async (command) => {
  const box = sandbox();
  await install(box, ["--agent", "cursor"]);
  const child = box.start(join(box.caiHome, "bin/cai"), [command]);
  const code = new Promise((resolve) => child.on("close", resolve));
  expect(Buffer.concat(await child.stderr.toArray()).toString()).toContain("Add --yes");
  expect(await code).toBe(2);
});

test.each([
  ["--agent", "vim"],
  ["--phoenix", "example.com"],
  ["--project", "a/b"],
  ["--port", "x"],
  ["--api-key-file", "absent"],
])("a wrong %s is a wrong call", async (...flags) => {
  const box = sandbox();
  expect((await box.cai(["install", "--yes", ...flags])).code).toBe(2);
  expect(snapshot(box.home)).toEqual({});
});

test("the events follow the agent's version, down as well as up", async () => {
  const box = sandbox();
  const eventsFor = async (version: string) => {
    agentWithVersion(box, "claude", `${version} (Claude Code)`);
    await install(box);
    return Object.keys(JSON.parse(read(box, CLAUDE_SETTINGS)).hooks);
  };
  expect(await eventsFor("2.1.353")).toContain("Interrupt");
  expect(await eventsFor("2.1.100")).not.toContain("Interrupt");
  expect(await eventsFor("unreadable")).not.toContain("Interrupt");
});

test("uninstall keeps what the user changed since, even across a second install", async () => {
  const box = sandbox();
  box.write(CLAUDE_SETTINGS, USERS_OWN.replace(',\n\t\t"SessionEnd": [ ]', ""));
  const expected = read(box, CLAUDE_SETTINGS).replace("opus", "sonnet");
  await install(box);
  box.write(CLAUDE_SETTINGS, read(box, CLAUDE_SETTINGS).replace("opus", "sonnet"));
  agentWithVersion(box, "claude", "2.1.353");
  await install(box);
  await uninstall(box);
  expect(read(box, CLAUDE_SETTINGS)).toBe(expected);
});

test("a user's timeout on our entry stays, and so does their hook inside our group", async () => {
  const box = sandbox();
  await install(box, ["--agent", "claude_code"]);
  const theirs = { type: "command", command: "cai hook && say done" };
  editJson(box, CLAUDE_SETTINGS, ({ hooks }) => {
    hooks.Stop[0].hooks[0].timeout = 99;
    hooks.Stop[0].hooks.push(theirs);
  });
  const edited = read(box, CLAUDE_SETTINGS);
  await install(box);
  expect(read(box, CLAUDE_SETTINGS)).toBe(edited);
  await uninstall(box);
  expect(JSON.parse(read(box, CLAUDE_SETTINGS))).toEqual({ hooks: { Stop: [{ hooks: [theirs] }] } });
});

test("uninstall finds hooks that were put under other variables, and leaves the data", async () => {
  const box = sandbox();
  await install(box, ["--agent", "claude_code"], { CLAUDE_CONFIG_DIR: join(box.home, "work") });
  await box.hook({ any: "event" });
  expect((await box.run(join(box.caiHome, "bin/cai"), ["uninstall", "--yes"])).code).toBe(0);
  expect(readdirSync(box.home)).toEqual([".cai"]);
  expect(readdirSync(box.caiHome).sort()).toEqual([
    "buffer",
    "cai.log",
    "config.env",
    "locks",
    "set-aside",
    "store.db",
  ]);
});

test("an agent that was removed is not added again by an upgrade", async () => {
  const box = sandbox();
  box.write(CLAUDE_SETTINGS, "{}");
  await install(box, ["--agent", "cursor", "--agent", "claude"]);
  await uninstall(box, ["--agent", "claude"]);
  await install(box);
  expect(read(box, CLAUDE_SETTINGS)).toBe("{}");
  expect(read(box, CURSOR_HOOKS)).toContain("cai-hook");
});

test("a purge spares files that are not ours in a shared CAI_HOME", async () => {
  const box = sandbox();
  box.env.CAI_HOME = join(box.home, "shared");
  for (const path of ["notes.txt", "bin/tool", "runtime/other/file", "backups/photos.tar"])
    box.write(`shared/${path}`, "mine");
  const before = Object.keys(snapshot(box.env.CAI_HOME));
  await install(box, ["--agent", "cursor"]);
  await box.cai(["flush"]);
  await uninstall(box, ["--purge"]);
  expect(Object.keys(snapshot(box.env.CAI_HOME)).sort()).toEqual(before.sort());
});

test("the skill can be declined, and one that the user took over is left alone", async () => {
  const box = sandbox();
  const skill = ".cursor/skills/coding-agent-insights/SKILL.md";
  await install(box, ["--agent", "cursor"]);
  expect(read(box, skill)).toContain(join(box.caiHome, "bin/cai"));
  await install(box, ["--no-skill"]);
  await install(box);
  expect(existsSync(join(box.home, ".cursor/skills"))).toBe(false);
  box.write(skill, "my own");
  await install(box, ["--skill"]);
  await uninstall(box);
  expect(read(box, skill)).toBe("my own");
});

test("the command is linked into ~/.local/bin where that is on the PATH; otherwise the user is told how", async () => {
  const box = sandbox();
  expect((await install(box)).stdout).toContain(`export PATH=${box.caiHome}/bin:"$PATH"`);
  const folder = join(box.home, ".local/bin");
  mkdirSync(folder, { recursive: true });
  box.env.PATH = `${folder}:${box.env.PATH}`;
  expect((await install(box)).stdout).not.toContain("export PATH");
  expect((await box.run("sh", ["-c", "cai --version"])).stdout).toMatch(/^\d+\.\d+\.\d+/);
  await uninstall(box);
  expect(readdirSync(folder)).toEqual([]);
});
