import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { hooksFormat as claude } from "../../adapters/claude-code/setup.ts";
import { hooksFormat as codex } from "../../adapters/codex/setup.ts";
import { hooksFormat as copilot } from "../../adapters/copilot/setup.ts";
import { hooksFormat as gemini } from "../../adapters/gemini/setup.ts";
import { adapterNamed } from "../../adapters/registry.ts";
import { openBackend } from "../../src/backends/open.ts";
import { findNetworkType } from "../../src/setup/doctor/system.ts";
import { isSupportedNode } from "../../src/setup/node-version.ts";
import { ClaudeLog } from "../support/claude-log.ts";
import { listen } from "../support/network.ts";
import { CAI, ROOT, sandbox } from "../support/sandbox.ts";
import { doctor, installed } from "./doctor.ts";
import { install } from "./support.ts";

const OFF = '{"disableAllHooks": true}';

test.each([
  ["shop/.claude/settings.json", claude, OFF],
  ["shop/src/.claude/settings.local.json", claude, OFF],
  [".claude/remote-settings.json", claude, '{"allowManagedHooksOnly": true}'],
  ["shop/.codex/config.toml", codex, "features.hooks = false\n"],
  ["shop/.github/copilot/settings.json", copilot, OFF],
  ["shop/.gemini/settings.json", gemini, '// ours\n{"url": "a//b", "hooksConfig": {"enabled": false,}}'],
  ["policy.json", gemini, '{"hooksConfig": {"disabled": ["cai"]}}'],
])("hooks that %s switches off are a problem", (path, format, text) => {
  const box = sandbox();
  box.write("shop/.git/HEAD", "");
  const cwd = vi.spyOn(process, "cwd").mockReturnValue(join(box.home, "shop/src"));
  onTestFinished(() => cwd.mockRestore());
  const find = () =>
    format.findProblems({}, { HOME: box.home, GEMINI_CLI_SYSTEM_SETTINGS_PATH: join(box.home, "policy.json") });
  expect(find()).toEqual([]);
  const file = box.write(path, text);
  expect(find()).toMatchObject([{ problem: expect.stringContaining(file) }]);
});

test("doctor sees each agent's policy in /etc", async ({ skip }) => {
  const box = sandbox();
  await install(box, ["--agent", "claude_code,codex,gemini", "--phoenix", "none"]);
  const files = {
    "claude-code/managed-settings.d/20-hooks.json": OFF,
    "codex/requirements.toml": "allow_managed_hooks_only = true\n",
    "gemini-cli/settings.json": '{"hooksConfig": {"enabled": false}}',
  };
  for (const [name, text] of Object.entries(files)) box.write(`etc/${name}`, text);
  const withEtc = (...words) =>
    box.run("unshare", ["-rm", "sh", "-c", 'mount --bind etc /etc && exec "$@"', "sh", ...words]);
  if ((await withEtc("true").catch(() => ({ code: 1 }))).code !== 0) skip("this system does not allow a private mount");
  const { stdout } = await withEtc(process.execPath, CAI, "doctor", "--json");
  for (const name of Object.keys(files)) expect(stdout).toContain(`/etc/${name}`);
});

test("a network file system is told from the mount tables of Linux and macOS", () => {
  const linux =
    "/dev/a / ext4 rw 0 0\nhost:/x /net/my\\040home nfs4 rw 0 0\ntmpfs /net/my\\040home/local tmpfs rw 0 0\n";
  const paths = ["/net/my home/.cai", "/net/my home/local/.cai", "/net/my homework"];
  expect(paths.map((path) => findNetworkType(path, linux))).toEqual(["nfs4", undefined, undefined]);
  const mac = "/dev/disk3s1 on / (apfs, local)\n//me@host/My Home on /Volumes/My Home (smbfs, nodev)\n";
  expect(["/Volumes/My Home", "/Users/me"].map((path) => findNetworkType(path, mac))).toEqual(["smbfs", undefined]);
});

test("doctor still runs where the C library is too old for SQLite, and names it", async () => {
  const box = await installed();
  const fault = `process.dlopen = () => { throw new Error("version GLIBC_2.29 not found"); };
    process.report.getReport = () => ({ header: { glibcVersionRuntime: "2.28" } });`;
  box.env.NODE_OPTIONS = `-r ${box.write("old-glibc.cjs", fault)}`;
  expect(await doctor(box)).toMatchObject({ code: 1, said: expect.stringContaining("has glibc 2.28") });
});

test("the installers and doctor accept the same releases of Node", async () => {
  const box = sandbox();
  const forPowerShell = new RegExp(/-match '(.*)'/.exec(readFileSync(join(ROOT, "install.ps1"), "utf8"))[1]);
  const [good, bad] = [
    ["20.19.0", "20.20.2", "22.3.0", "22.20.0", "24.0.0"],
    ["8.1.0", "18.20.0", "20.9.0", "20.18.3", "21.7.3", "22.2.0"],
  ];
  rmSync(join(box.bin, "node"));
  writeFileSync(join(box.bin, "node"), '#!/bin/sh\necho "v$VERSION"\n', { mode: 0o700 });
  writeFileSync(join(box.bin, "dirname"), "#!/bin/sh\necho /\n", { mode: 0o700 });
  for (const VERSION of [...good, ...bad]) {
    // With no npm on the PATH, a Node that is accepted gets as far as that complaint.
    const { stderr } = await box.run("/bin/sh", [join(ROOT, "install.sh")], { env: { VERSION, PATH: box.bin } });
    const verdicts = [isSupportedNode(VERSION), stderr.includes("npm is not"), !forPowerShell.test(`v${VERSION}`)];
    expect(verdicts, VERSION).toEqual(Array(3).fill(good.includes(VERSION)));
  }
});

test("the OTLP check passes at a server that refuses a request with no resource, as MLflow does", async () => {
  const server = createServer(async (request, reply) => {
    reply.writeHead(Buffer.concat(await request.toArray()).length > 0 ? 200 : 400).end();
  });
  onTestFinished(() => void server.close().closeAllConnections());
  const url = `http://127.0.0.1:${await listen(server)}`;
  expect(await openBackend({ protocol: "otlp", url, headers: {} }).check()).toMatchObject({ kind: "ok" });
});

test("in Gemini's sandbox the hook writes only below ~/.cache, and the next flush reads that", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("sandboxed");
  log.save(box);
  await box.hook(log.payload(box, "Stop"), ["--no-flush"], { env: { SANDBOX: "sandbox-exec" } });
  expect(readdirSync(box.home).sort()).toEqual([".cache", ".claude"]);
  expect(await box.spans()).toContainEqual(expect.objectContaining({ name: "sandboxed" }));
  expect(adapterNamed("gemini").sources.locations({ HOME: box.home })).toContain(join(box.home, ".cache/.gemini/tmp"));
});
