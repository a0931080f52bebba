import { chmodSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { PHOENIX_VERSION, serverVariables } from "../../src/local-phoenix/server-command.ts";
import { freePort } from "../support/network.ts";
import { ROOT, type Sandbox, sandbox } from "../support/sandbox.ts";

const status = async (box: Sandbox) => JSON.parse((await box.cai(["phoenix", "status", "--json"])).stdout);

test("stop spares a process that merely has the id that Phoenix once had", async () => {
  const box = sandbox();
  const { pid } = box.start("sleep", ["600"]);
  const server = { runner: "python", python: "python", pid, token: "cai-phoenix-of-an-earlier-boot" };
  box.write(".cai/phoenix/state.json", JSON.stringify({ version: 1, port: 1, stopped: false, startedAt: 0, server }));
  expect((await status(box)).state).toBe("down");
  expect((await box.cai(["phoenix", "stop"])).stdout).toBe("Phoenix was not running.\n");
  expect(box.processes()).toEqual([pid]);
});

test("Docker is tried first, then uv, then Python, and each failure is told", async () => {
  const box = sandbox();
  const failing = {
    docker: 'case "$*" in *" up "*) echo "no such image" >&2; exit 1;; esac',
    uv: '[ "$1" = --version ]',
  };
  for (const [name, script] of Object.entries(failing)) {
    writeFileSync(join(box.bin, name), `#!/bin/sh\n${script}\n`);
    chmodSync(join(box.bin, name), 0o700);
  }
  const { code, stderr } = await box.cai(["phoenix", "start", "--port", String(await freePort())], {
    env: { PATH: box.bin },
  });
  expect(code).toBe(1);
  expect(stderr).toMatch(/in Docker.*no such image.*with uv.*install\.log.*needs Docker, uv or Python 3\.11/s);
});

test("with no way to run Phoenix, an install that named no destination keeps traces locally and says why", async () => {
  const box = sandbox({ PHOENIX_HOST: undefined });
  box.env.PATH = box.bin;
  const stock = {
    docker: '[ "$1" != info ]',
    python3: 'if [ "$1" = -c ]; then echo 3.9; else echo "no network" >&2; exit 1; fi',
  };
  for (const [name, script] of Object.entries(stock))
    writeFileSync(join(box.bin, name), `#!/bin/sh\n${script}\n`, { mode: 0o700 });
  const causes = /Docker is installed but not running\. uv is not installed\. Python is 3\.9\. Could not install uv/;
  const install = ["install", "--yes", "--demo", "--agent", "cursor"];

  const named = await box.cai([...install, "--phoenix", "local"]);
  expect([named.code, named.stderr]).toEqual([1, expect.stringMatching(causes)]);
  expect(existsSync(join(box.home, ".cursor"))).toBe(false);

  const { code, stdout } = await box.cai(install);
  expect([code, stdout.replace(/\s+/g, " ")]).toEqual([0, expect.stringMatching(causes)]);
  expect(stdout).toMatch(/--phoenix\s+local/);
  expect(readFileSync(join(box.caiHome, "config.env"), "utf8")).toContain("PHOENIX_HOST=none");
  expect(existsSync(join(box.home, ".cursor/hooks.json"))).toBe(true);
  expect((await box.cai(["traces"])).stderr).toMatch(/^No turns are stored yet\. Finish a turn/);
});

test("the Compose file and the pinned dependencies agree with the launcher", () => {
  const compose = readFileSync(join(ROOT, "docker-compose.yml"), "utf8");
  expect(compose).toContain(`phoenix:version-${PHOENIX_VERSION}\n`);
  const switches = Object.entries(serverVariables("", 0)).filter(([, value]) => /^(true|false)$/.test(value));
  for (const [name, value] of switches) expect(compose).toContain(`${name}: "${value}"`);
  const constraints = readFileSync(join(ROOT, "assets/phoenix-constraints.txt"), "utf8");
  expect(constraints).toContain(`\narize-phoenix==${PHOENIX_VERSION}\n`);
});
