// Tools: phoenix-python uv
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { PHOENIX_VERSION } from "../../src/local-phoenix/server-command.ts";
import { conversation } from "../support/conversation.ts";
import { freePort, listen } from "../support/network.ts";
import { Phoenix, sharedPhoenix } from "../support/phoenix.ts";
import { FaultProxy } from "../support/proxy.ts";
import { eventually, ROOT, type Sandbox, sandbox } from "../support/sandbox.ts";
import { toolPath } from "../support/tools.ts";

const status = async (box: Sandbox) => JSON.parse((await box.cai(["phoenix", "status", "--json"])).stdout);

test("a local Phoenix listens on loopback only, returns after a crash, and stays stopped when told", async () => {
  const port = await freePort();
  const url = `http://localhost:${port}`;
  const box = sandbox({ PHOENIX_HOST: url, SHELL_SECRET: "private" }, "Zoë's home");
  const started = await box.cai(["phoenix", "start"], { env: { TRACES_PHOENIX_PYTHON: toolPath("phoenix-python") } });
  expect(started).toMatchObject({ code: 0, stdout: `Phoenix is running at ${url}\n` });
  const { pid, data, ...rest } = await status(box);
  expect(rest).toEqual({ state: "running", url, runner: "python", version: PHOENIX_VERSION });
  expect(statSync(join(box.caiHome, "phoenix/data/phoenix.db")).mode & 0o777).toBe(0o600);
  const sockets = (await box.run("ss", ["-Hltnp"])).stdout.split("\n").filter((line) => line.includes(`pid=${pid},`));
  expect(sockets.map((line) => line.split(/\s+/)[3])).toEqual([`127.0.0.1:${port}`]);
  expect(readFileSync(`/proc/${pid}/environ`, "utf8")).not.toContain("SHELL_SECRET");
  expect((await box.cai(["phoenix", "start"])).code).toBe(0);
  expect((await status(box)).pid).toBe(pid);

  process.kill(pid, "SIGKILL");
  await eventually(async () => expect((await status(box)).state).toBe("down"));
  for (const payload of conversation().nextTurn()) await box.hook(payload);
  expect((await box.cai(["flush"])).code).toBe(0);
  expect(await new Phoenix(url).traces("coding-agent-insights")).toHaveLength(1);

  expect((await box.cai(["phoenix", "stop"])).stdout).toContain("Phoenix stopped");
  for (const payload of conversation().nextTurn()) await box.hook(payload);
  expect((await box.cai(["flush"])).code).toBe(1);
  expect((await status(box)).state).toBe("stopped");
  expect(box.processes()).toEqual([]);
});

test("a busy port is named, with what holds it and a way out", async () => {
  const server = createServer((_, response) => response.end("hello"));
  const port = await listen(server);
  onTestFinished(() => void server.close());
  const box = sandbox();
  const other = await box.cai(["phoenix", "start", "--port", String(port)]);
  expect(other.code).toBe(1);
  expect(other.stderr).toContain(`Port ${port} is in use by another program`);
  expect(other.stderr).toContain(`--port ${port + 1}`);
  const phoenix = await box.cai(["phoenix", "start", "--port", new URL((await sharedPhoenix()).url).port]);
  expect(phoenix.stderr).toMatch(/a Phoenix [\d.]+ that cai did not start.*cai install --phoenix http/);
  expect(await status(box)).toEqual({ state: "absent" });
  expect((await box.cai(["phoenix", "start", "--port", "70000"])).code).toBe(2);
});

test("a Phoenix that cannot start is reported with its last words", async () => {
  const box = sandbox({ TRACES_PHOENIX_PYTHON: toolPath("uv").replace(/uv$/, "python") });
  const start = ["phoenix", "start", "--port", String(await freePort())];
  expect((await box.cai(start)).stderr).toMatch(/ended while it was starting.*No module named 'phoenix'.*server\.log/);
  const missing = await box.cai(start, { env: { TRACES_PHOENIX_PYTHON: "/no/python" } });
  expect(missing).toMatchObject({ code: 1, stderr: expect.stringContaining("Cannot run /no/python") });
});

// No engine runs where these tests do, so a script plays Docker's part and a real Phoenix is put on the port.
test("with Docker, start and stop drive Compose with the port and the data folder", async () => {
  const box = sandbox();
  const script = `case "$*" in
    *" up "*) echo "$CAI_PHOENIX_PORT $CAI_PHOENIX_DATA $3" >"$HOME/up" ;;
    *" down") rm "$HOME/up" ;;
    ps*) cat "$HOME/up" 2>/dev/null || true ;;
  esac`;
  writeFileSync(join(box.bin, "docker"), `#!/bin/sh\n${script}\n`, { mode: 0o700 });
  const [container, port] = [new FaultProxy((await sharedPhoenix()).url), await freePort()];
  onTestFinished(() => container.close());
  const started = box.cai(["phoenix", "start", "--port", String(port)]);
  const expected = `${port} ${box.caiHome}/phoenix/data ${join(ROOT, "docker-compose.yml")}\n`;
  await eventually(() => expect(readFileSync(join(box.home, "up"), "utf8")).toBe(expected));
  await container.open(port);
  expect((await started).code).toBe(0);
  expect(await status(box)).toMatchObject({ state: "running", runner: "docker" });
  box.write(".cai/config.env", "PHOENIX_HOST=nonsense");
  expect((await box.cai(["phoenix", "stop"])).code).toBe(0);
  expect((await status(box)).state).toBe("stopped");
});
