import { chmodSync, readFileSync, writeFileSync } from "node:fs";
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

test("the Compose file and the pinned dependencies agree with the launcher", () => {
  const compose = readFileSync(join(ROOT, "docker-compose.yml"), "utf8");
  expect(compose).toContain(`phoenix:version-${PHOENIX_VERSION}\n`);
  const switches = Object.entries(serverVariables("", 0)).filter(([, value]) => /^(true|false)$/.test(value));
  for (const [name, value] of switches) expect(compose).toContain(`${name}: "${value}"`);
  const constraints = readFileSync(join(ROOT, "assets/phoenix-constraints.txt"), "utf8");
  expect(constraints).toContain(`\narize-phoenix==${PHOENIX_VERSION}\n`);
});
