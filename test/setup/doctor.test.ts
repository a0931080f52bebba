import { chmodSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createServer, type RequestListener } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { listen } from "../support/network.ts";
import { CAI, eventually, jsonLines, type Sandbox, sandbox, toJsonLines } from "../support/sandbox.ts";
import { doctor, installed } from "./doctor.ts";
import {
  agentWithVersion,
  CLAUDE_SETTINGS,
  CURSOR_HOOKS,
  editJson,
  playTurn,
  read,
  snapshot,
  untilTraced,
} from "./support.ts";

type Damage = (box: Sandbox) => unknown;

async function serve(box: Sandbox, listener: RequestListener, settings = ""): Promise<void> {
  const server = createServer(listener);
  onTestFinished(() => void server.close().closeAllConnections());
  box.write(".cai/config.env", `PHOENIX_HOST=http://127.0.0.1:${await listen(server)}\n${settings}`);
}

test.each<[string, Damage]>([
  ["hooks are missing from", (box) => rmSync(join(box.home, CLAUDE_SETTINGS))],
  ["hooks are missing: Stop", (box) => editJson(box, CLAUDE_SETTINGS, ({ hooks }) => delete hooks.Stop)],
  [
    "wrong shape (flat",
    (box) => editJson(box, CLAUDE_SETTINGS, ({ hooks }) => hooks.Stop.splice(0, 1, hooks.Stop[0].hooks[0])),
  ],
  [
    "never run: SessionEnd",
    (box) => editJson(box, CLAUDE_SETTINGS, ({ hooks }) => delete hooks.SessionEnd[0].hooks[0].type),
  ],
  ["doubled: Stop", (box) => editJson(box, CLAUDE_SETTINGS, ({ hooks }) => hooks.Stop.push(hooks.Stop[0]))],
  ["2.1.100 can disable the whole file", (box) => agentWithVersion(box, "claude", "2.1.100")],
  [
    "older shell version",
    (box) =>
      editJson(box, CLAUDE_SETTINGS, ({ hooks }) =>
        hooks.Stop.push({ command: "~/.claude/hooks/claude-code-trace-hook.sh" }),
      ),
  ],
  [
    "wrote nothing to",
    (box) => box.write(CLAUDE_SETTINGS, read(box, CLAUDE_SETTINGS).replaceAll(".cai/bin", "moved/bin")),
  ],
  ["is incomplete", (box) => rmSync(join(box.caiHome, "bin/cai-hook"))],
  [
    "or was changed",
    (box) => writeFileSync(join(read(box, ".cai/launcher").split("\n")[1] ?? "", "../../docker-compose.yml"), ""),
  ],
  ["/gone/node, is gone", (box) => box.write(".cai/launcher", read(box, ".cai/launcher").replace(/.*/, "/gone/node"))],
  ["open to other users (mode 644)", (box) => chmodSync(join(box.caiHome, "config.env"), 0o644)],
  ["lack permission", (box) => chmodSync(box.caiHome, 0o500)],
  ["is damaged", (box) => writeFileSync(join(box.caiHome, "store.db"), "no database ".repeat(99), { mode: 0o600 })],
])("doctor finds and --fix repairs: %s", async (words, damage) => {
  const box = await installed();
  damage(box);
  expect(await doctor(box)).toMatchObject({ code: 1, said: expect.stringContaining(words) });
  const { code, said, findings } = await doctor(box, "--fix");
  expect([code, said, findings[0].level]).toEqual([0, "", "fixed"]);
});

test.each<[string, Damage]>([
  [
    "disableAllHooks",
    (box) => editJson(box, CLAUDE_SETTINGS, (json) => Object.assign(json, { disableAllHooks: true })),
  ],
  ["has a comment (line 1)", (box) => box.write(CLAUDE_SETTINGS, `// mine\n${read(box, CLAUDE_SETTINGS)}`)],
  ["has a trailing comma", (box) => box.write(CLAUDE_SETTINGS, read(box, CLAUDE_SETTINGS).replace(/}\n$/, ",}"))],
  ["Cannot parse", (box) => box.write(CLAUDE_SETTINGS, "{")],
  ["config.env, line 2", (box) => box.write(".cai/config.env", "A=1\nnonsense\n")],
  ["Tracing is switched off", (box) => box.write(".cai/config.env", "PHOENIX_HOST=none\nTRACES_ENABLED=false\n")],
  [".cai.env", (box) => box.write(".cai.env", "TRACES_ENABLED=false\n")],
  ["should be a folder", (box) => box.write(".cai/buffer", "")],
  ["Cannot reach http://127.0.0.1:9", (box) => box.write(".cai/config.env", "PHOENIX_HOST=http://127.0.0.1:9\n")],
  ["did not answer as Phoenix does", (box) => serve(box, (_, reply) => reply.end("<html>Sign in</html>"))],
  [
    "runs Phoenix 12.0.0",
    (box) => serve(box, (_, reply) => reply.setHeader("x-phoenix-server-version", "12.0.0").end("12.0.0")),
  ],
])("doctor finds, and --fix leaves to the user: %s", async (words, damage) => {
  const box = await installed();
  await damage(box);
  const files = () => [read(box, CLAUDE_SETTINGS), read(box, ".cai/config.env")];
  const before = files();
  expect(await doctor(box, "--fix")).toMatchObject({ code: 1, said: expect.stringContaining(words) });
  expect(files()).toEqual(before);
});

test("a flush that cannot start is found by the probe", async () => {
  const box = await installed();
  agentWithVersion(box, "mute-node", "v22.0.0");
  box.write(".cai/launcher", read(box, ".cai/launcher").replace(/.*/, join(box.bin, "mute-node")));
  expect(await doctor(box)).toMatchObject({ code: 1, said: expect.stringContaining("no flush came") });
  expect(readdirSync(join(box.caiHome, "buffer"))).toEqual([]);
});

test("a CAI_HOME that its owner cannot enter is found and opened", async ({ skip }) => {
  const box = await installed();
  chmodSync(box.caiHome, 0);
  // Permissions do not bind root, so the check runs as an ordinary user.
  const asUser = process.getuid?.() === 0 ? ["unshare", "--map-user=1000", "--map-group=1000"] : [];
  const { code, stdout, stderr } = await box.run("env", [...asUser, "node", CAI, "doctor", "--fix"]);
  if (/^(env: .?)?unshare/.test(stderr)) skip("This system allows no user namespace.");
  expect([code, stdout]).toEqual([0, expect.stringContaining("Fixed: You lack permission to use ~/.cai (mode 0)")]);
});

test("a full disk is found", async ({ skip }) => {
  const box = sandbox();
  const script = 'mkdir .cai && mount -t tmpfs -o size=64k,mode=700 none .cai && exec node "$0" doctor';
  const { stdout } = await box.run("env", ["unshare", "--map-root-user", "--mount", "sh", "-c", script, CAI]);
  if (stdout === "") skip("This system allows no mount namespace.");
  expect(stdout).toMatch(/✗ Disk +The disk that holds ~\/.cai has 0 MB free/);
});

test("before an install, doctor and status say what to do and make nothing", async () => {
  const box = sandbox();
  expect(await doctor(box, "--fix")).toMatchObject({ code: 1, said: "No agent has hooks registered." });
  expect(await box.cai(["status"])).toMatchObject({ code: 0, stdout: expect.stringContaining("Run `cai install`") });
  expect(snapshot(box.home)).toEqual({});
});

test("an agent's own obstacle comes from its adapter, and --fix grants no trust", async () => {
  const box = await installed("codex");
  expect(await doctor(box, "--fix")).toMatchObject({ code: 1, said: expect.stringContaining("not trusted") });
  expect(readdirSync(join(box.home, ".codex")).sort()).toEqual(["hooks.json", "skills"]);
});

test("a missing required field is found and restored", async () => {
  const box = await installed("cursor");
  editJson(box, CURSOR_HOOKS, (json) => delete json.version);
  expect((await doctor(box, "--fix")).findings[0].message).toContain('lacks "version"');
  expect(JSON.parse(read(box, CURSOR_HOOKS)).version).toBe(1);
});

test("record types that cai does not know are named, without their content", async () => {
  const box = await installed();
  const turn = { sessionId: "s", timestamp: "2026-01-01T00:00:00Z", parentUuid: null, isSidechain: false };
  const records = [
    { ...turn, type: "user", uuid: "u", message: { role: "user", content: "a private question" } },
    { ...turn, type: "hologram", uuid: "h", text: "a private aside" },
  ];
  await box.cai(["import", "--agent", "claude_code", box.write("s.jsonl", toJsonLines(records))]);
  const { code, said } = await doctor(box);
  expect(code).toBe(0);
  expect(said).toContain("hologram");
  expect(said).not.toContain("private");
});

test("a refused key is reported, and neither doctor nor status shows a key or a prompt", async () => {
  const box = await installed("cursor");
  const secrets = 'PHOENIX_API_KEY=hush-key\nPHOENIX_CLIENT_HEADERS="x-token=hush-header"\nTRACES_DEBUG=1\n';
  await serve(box, ({ headers }, reply) => reply.writeHead(401).end(JSON.stringify(headers)), secrets);
  await playTurn(box, "hush-prompt");
  await box.hook('{"prompt": "hush-broken', ["--flush"]);
  await untilTraced(box, "hush-prompt");
  await eventually(() => expect(read(box, ".cai/cai.log")).toContain("set aside"));
  const commands = [["doctor"], ["doctor", "--json"], ["status"], ["status", "--json"]];
  const outputs = await Promise.all(commands.slice(2).map((args) => box.cai(args)));
  for (const args of commands.slice(0, 2)) outputs.push(await box.cai(args));
  expect(JSON.stringify(outputs)).not.toContain("hush");
  expect(outputs[2]?.stdout).toMatch(/refused the key[\s\S]*not yet in Phoenix[\s\S]*1 event set aside/);
});

test("status counts what is buffered, queued and set aside, and names the last event and error", async () => {
  const box = await installed("cursor");
  await playTurn(box, "one turn");
  await untilTraced(box, "one turn");
  await box.hook("not JSON");
  await box.cai(["flush"]);
  const queued = (await box.spans()).length;
  await eventually(() => expect(box.processes()).toEqual([]));
  const buffered = readdirSync(join(box.caiHome, "buffer")).length;
  await box.hook({ hook_event_name: "afterAgentThought", cursor_version: "3.7.19", conversation_id: "c", text: "hm" });

  const [status] = jsonLines((await box.cai(["status", "--json"])).stdout);
  expect(status).toMatchObject({
    last_event: { agent: "cursor", name: "afterAgentThought" },
    buffered: buffered + 1,
    queued,
    set_aside: 1,
    last_error: { message: expect.stringContaining("not valid JSON") },
    phoenix: null,
  });
  expect(status.agents).toContainEqual(expect.objectContaining({ agent: "cursor", state: "registered" }));
  expect(status.agents).toContainEqual(expect.objectContaining({ agent: "claude_code", state: "not-registered" }));
});

test("status reports a broken settings file and a damaged store, and still shows the rest", async () => {
  const box = await installed("cursor");
  box.write(".cai/config.env", "nonsense");
  const store = box.write(".cai/store.db", "no database ".repeat(99));
  const { code, stdout } = await box.cai(["status"]);
  expect(code).toBe(1);
  expect(stdout).toMatch(/Cursor +\d+ hooks[\s\S]*config.env, line 1[\s\S]*store.db/);
  expect(statSync(store).size).toBe(12 * 99);
});
