import { randomBytes } from "node:crypto";
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { listBuffer, readEvent } from "../../src/buffer/buffer.ts";
import { decodeEventFile } from "../../src/buffer/format.ts";
import { RESTRICTION_NAMES } from "../../src/config/policy.ts";
import { ClaudeLog } from "../support/claude-log.ts";
import { listen } from "../support/network.ts";
import { CAI, eventually, SH_HOOK, sandbox } from "../support/sandbox.ts";

const QUIET = { code: 0, stdout: "{}\n", stderr: "" };

describe.each([
  ["sh", [SH_HOOK]],
  ["Node", [process.execPath, CAI, "hook"]],
])("the %s hook", (_name, [program, ...base]) => {
  const hook = (box, input, args = ["--no-flush"], env = {}) => box.run(program, [...base, ...args], { input, env });
  const buffered = (box) => listBuffer(join(box.caiHome, "buffer"));
  const stored = (box) =>
    eventually(() => expect(readFileSync(join(box.caiHome, "cai.log"), "utf8")).toContain("stored 4 spans"));
  const stop = (box) => {
    const log = new ClaudeLog().turn("Go");
    log.save(box);
    return JSON.stringify(log.payload(box, "Stop"));
  };

  test.each([
    ["empty", () => Buffer.alloc(0)],
    ["binary", () => Buffer.concat([Buffer.alloc(9), randomBytes(5000)])],
    ["50 MB", () => Buffer.alloc(50 * 1024 * 1024, "x")],
  ])("buffers %s input byte for byte, in a private file of a home that it makes", async (_kind, make) => {
    const box = sandbox();
    const input = make();
    expect(await hook(box, input)).toEqual(QUIET);
    const [{ path }] = buffered(box);
    const file = decodeEventFile(readFileSync(path));
    expect([file.complete, file.payload.equals(input)]).toEqual([true, true]);
    expect([box.caiHome, path].map((made) => statSync(made).mode & 0o777)).toEqual([0o700, 0o600]);
  });

  test("records its flags and the shell's privacy settings, and no other variable", async () => {
    const box = sandbox();
    const variables = Object.fromEntries(
      [...RESTRICTION_NAMES, "TRACES_TAGS"].map((name) => [name, `$(touch x) %s\n${name}`]),
    );
    await hook(box, '{"a":1}', ["--agent", "cursor", "--event", "stop", "--no-flush", "--later-flag"], {
      ...variables,
      PHOENIX_API_KEY: "k",
    });
    expect(readEvent(buffered(box)[0])).toEqual({
      kind: "event",
      agent: "cursor",
      event: "stop",
      variables,
      payload: { a: 1 },
      garbled: false,
    });
  });

  test("32 at once do not mix their payloads", async () => {
    const box = sandbox();
    const payloads = Array.from({ length: 32 }, (_, index) => ({ index, text: String(index % 10).repeat(300_000) }));
    await Promise.all(payloads.map((payload) => hook(box, JSON.stringify(payload))));
    expect(
      buffered(box)
        .map((entry) => readEvent(entry).payload)
        .sort((a, b) => a.index - b.index),
    ).toEqual(payloads);
  });

  test("with no flags, it starts a flush at an event that can end a turn and at no other", async () => {
    const box = sandbox({ TRACES_DEBUG: "1" });
    await hook(box, '{"hook_event_name":"PostToolUse"}', []);
    await eventually(() => expect(box.processes()).toEqual([]));
    expect(readdirSync(box.caiHome)).toEqual(["buffer"]);
    expect(await hook(box, stop(box), [])).toEqual(QUIET);
    await stored(box);
  });

  test.each([".", "", "$PWD/node_modules/.bin"])(
    "runs no program of the project with '%s' on the PATH",
    async (entry) => {
      const box = sandbox();
      for (const name of ["cat", "grep", "mkdir"].flatMap((each) => [each, `node_modules/.bin/${each}`])) {
        chmodSync(box.write(name, `#!/bin/sh\n: >"$HOME/ran"\n`), 0o755);
      }
      const input = '{"hook_event_name":"PostToolUse"}';
      const script = `cd "$HOME" && PATH=${entry}:$PATH "$@"`;
      expect(await box.run("sh", ["-c", script, "sh", program, ...base], { input })).toEqual(QUIET);
      expect(existsSync(join(box.home, "ran"))).toBe(false);
      expect(buffered(box).map((event) => readEvent(event).payload)).toEqual([JSON.parse(input)]);
    },
  );

  test("still flushes when the pinned Node has been removed", async () => {
    const box = sandbox({ TRACES_DEBUG: "1" });
    box.write(".cai/launcher", `/removed/node\n${CAI}\n`);
    expect(await hook(box, stop(box), ["--flush"])).toEqual(QUIET);
    await stored(box);
  });

  test("returns while its flush still waits for a server that hangs", async () => {
    let requests = 0;
    const server = createServer(() => requests++);
    onTestFinished(() => void server.close().closeAllConnections());
    const box = sandbox({ PHOENIX_HOST: `http://127.0.0.1:${await listen(server)}` });
    expect(await hook(box, stop(box), ["--flush"])).toEqual(QUIET);
    await eventually(() => expect(requests).toBeGreaterThan(0));
    expect(box.processes()).toHaveLength(1);
  });

  test("runs nothing from a broken settings file, and the event waits until the file is fixed", async () => {
    const box = sandbox();
    box.write(".cai/config.env", "A=$(touch ran)\n`touch ran`\n");
    expect(await hook(box, stop(box), ["--flush"])).toEqual(QUIET);
    await eventually(() => expect(readFileSync(join(box.caiHome, "cai.log"), "utf8")).toContain("config.env, line 2"));
    expect(existsSync(join(box.home, "ran"))).toBe(false);
    box.write(".cai/config.env", "");
    expect(await box.spans()).toHaveLength(4);
  });

  test.each([
    ["a home that cannot be made", (box) => `CAI_HOME=${box.write("file", "")}/cai "$@"`],
    ["a limit on file size", () => 'ulimit -f 1; "$@"'],
    ["no PATH", () => 'PATH= "$@"'],
    ["a flag that lacks its value", () => '"$@" --agent'],
  ])("is quiet with %s", async (_kind, script) => {
    const box = sandbox();
    const result = await box.run("sh", ["-c", script(box), "sh", program, ...base, "--no-flush"], {
      input: Buffer.alloc(1 << 20, "x"),
    });
    expect(result).toEqual(QUIET);
  });

  test.for([
    ["full", "size=64k"],
    ["read-only", "ro"],
  ])("is quiet on a %s disk, and takes all its input", async ([_kind, options], { skip }) => {
    const box = sandbox();
    mkdirSync(box.caiHome);
    const onDisk = (script) =>
      box.run("unshare", [
        "-rm",
        "sh",
        "-c",
        `mount -t tmpfs -o ${options} none "$HOME/.cai" && ${script}`,
        "sh",
        program,
        ...base,
      ]);
    if ((await onDisk("true").catch(() => ({ code: 1 }))).code !== 0)
      skip("this system does not allow a private mount");
    const result = await onDisk('{ head -c 3000000 /dev/zero || echo "write failed" >&2; } | "$@" --flush');
    expect(result).toEqual(QUIET);
  });
});

test("the Node hook needs nothing but its own file and Node's modules", async () => {
  const box = sandbox();
  const alone = box.write("alone/cai.cjs", readFileSync(CAI));
  expect(await box.run(process.execPath, [alone, "hook", "--no-flush"], { input: "{}" })).toEqual(QUIET);
  expect(listBuffer(join(box.caiHome, "buffer"))).toHaveLength(1);
});
