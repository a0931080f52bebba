import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { listBuffer } from "../../src/buffer/buffer.ts";
import { listSetAside } from "../../src/buffer/set-aside.ts";
import { createLogger } from "../../src/config/log.ts";
import { pathsIn } from "../../src/config/paths.ts";
import { withLock } from "../../src/files/lock.ts";
import { listFiles } from "../../src/files/walk.ts";
import { openStore } from "../../src/store/open.ts";
import { backdate, ClaudeLog, say } from "../support/claude-log.ts";
import { conversation } from "../support/conversation.ts";
import { eventually, sandbox, toJsonLines } from "../support/sandbox.ts";
import { byId, turnsOf } from "../support/traces.ts";

const prompts = async (box) => turnsOf(await box.spans()).map(({ prompt }) => prompt);
const files = (box) => listFiles(box.caiHome, "").map((path) => [path, readFileSync(path, "latin1")]);

test("a dry run prints what a flush then stores, and changes nothing", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("One");
  await box.spans(["flush", "--transcript", log.save(box)]);
  expect(existsSync(box.caiHome)).toBe(false);
  await box.cai(["flush", "--transcript", log.save(box)]);
  await log.turn("Two").stop(box);
  const before = files(box);
  const printed = await box.spans();
  expect(files(box)).toEqual(before);
  expect((await box.cai(["flush"])).stdout).toBe("Stored 4 new spans locally.\n");
  expect([byId(await box.spans()), printed.length]).toEqual([byId(printed), 8]);
  expect(readdirSync(join(box.caiHome, "buffer"))).toEqual([]);
});

test.each([
  ["a payload on stdin", (box, log) => ({ input: JSON.stringify(log.payload(box, "Stop")) })],
  [
    "CLAUDE_TRANSCRIPT_PATH",
    (box, log) => ({ env: { CLAUDE_TRANSCRIPT_PATH: log.system("turn_duration").save(box) } }),
  ],
])("%s names the transcript", async (_name, options) => {
  const box = sandbox();
  const log = new ClaudeLog().prompt("One").reply([say("Done.")]);
  log.save(box);
  expect(await box.cai(["flush"], options(box, log))).toMatchObject({ code: 0 });
  expect(await prompts(box)).toEqual(["One"]);
});

test("a flush does not read again what it has stored", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("One").turn("Two", "MIDDLE").turn("Three");
  const file = log.save(box);
  await box.cai(["flush", "--transcript", file]);
  writeFileSync(file, readFileSync(file, "utf8").replace('"MIDDLE"', "BROKEN{{"));
  expect(await box.cai(["flush", "--transcript", log.turn("Four").save(box)])).toMatchObject({
    stdout: "Stored 4 new spans locally.\n",
    stderr: "",
  });
});

test("the background flush waits for a transcript that lags behind Stop", async () => {
  const box = sandbox({ TRACES_DEBUG: "1" });
  const log = new ClaudeLog().prompt("One");
  log.save(box);
  await box.hook(log.payload(box, "Stop", { last_assistant_message: "Late." }), ["--flush"]);
  const logged = (text) => eventually(() => expect(readFileSync(join(box.caiHome, "cai.log"), "utf8")).toContain(text));
  await logged("waiting for the end of a turn");
  await sleep(2000);
  log.answer("Late.").save(box);
  await logged("stored 2 spans");
});

test("a transcript that shrinks, is replaced or vanishes loses and doubles nothing", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("One").turn("Two");
  const flushed = async () => {
    await log.stop(box);
    expect(await box.cai(["flush"])).toMatchObject({ code: 0 });
    rmSync(join(box.home, log.path));
  };
  await flushed();
  log.records.splice(7);
  await flushed();
  log.turn("Three").turn("Four").prompt("Running");
  await flushed();
  expect(await box.cai(["flush"])).toMatchObject({ code: 0, stderr: "" });
  expect(await prompts(box)).toEqual(["One", "Two", "Three", "Four"]);
});

test("bad payloads and an unreadable transcript are set aside with their reasons, and hold up nothing", async () => {
  const box = sandbox();
  const broken = new ClaudeLog();
  mkdirSync(join(box.home, broken.path), { recursive: true });
  for (const payload of ["{oops", "", { stranger: true }, broken.payload(box, "Stop")]) await box.hook(payload);
  backdate(box.write(".cai/buffer/1-cut.event", 'cai-event-1\0agent=\0\0{"a":'), 3_600_000);
  box.write(".cai/buffer/2-writing.event", 'cai-event-1\0agent=\0\0{"a":');
  await new ClaudeLog().turn("Good").stop(box);
  expect((await box.cai(["flush"])).stderr).toContain(`Cannot read ${join(box.home, broken.path)}`);
  expect(listSetAside(pathsIn(box.caiHome)).map(({ reason }) => reason.slice(0, 20))).toEqual([
    "the hook did not fin",
    "the payload is not v",
    "no known agent sends",
    "Cannot read /tmp/cai".replace("/tmp/cai", box.home.slice(0, 8)),
  ]);
  expect(readdirSync(join(box.caiHome, "buffer"))).toEqual(["2-writing.event"]);
  expect([await prompts(box), (await box.cai(["flush"])).code]).toEqual([["Good"], 0]);
});

test("a named pipe for a transcript, and payloads nested too deeply, hold up no other session", async () => {
  const box = sandbox();
  const piped = new ClaudeLog();
  box.write(".claude/projects/work/other", "");
  await box.run("mkfifo", [join(box.home, piped.path)]);
  await box.hook(piped.payload(box, "Stop"));
  const deep = `${"[".repeat(20_000)}${"]".repeat(20_000)}`;
  await box.hook(JSON.stringify(conversation().nextTurn()[1]).replace('"word0"', deep));
  for (const payload of conversation().nextTurn())
    await box.hook({ ...payload, prompt: "Deep", tool_input: deep, tool_output: deep });
  for (const payload of conversation().nextTurn()) await box.hook(payload);
  const { stderr } = await box.cai(["flush"]);
  expect(stderr).toMatch(/nested deeper than 500 levels.*it is not a regular file/s);
  expect(await prompts(box)).toContain("Question 1");
});

test("a payload in UTF-16 with a mark and CRLF is read", async () => {
  const box = sandbox();
  for (const payload of conversation().nextTurn())
    await box.hook(Buffer.from(`\uFEFF${JSON.stringify(payload)}\r\n`, "utf16le"));
  expect(await prompts(box)).toEqual(["Question 1"]);
});

test("the older hook's buffer is drained with its own times, and a bad line is set aside", async () => {
  const box = sandbox();
  const lines = toJsonLines(
    conversation()
      .nextTurn()
      .map((payload, index) => ({ ...payload, _timestamp: 1_790_000_000 + index })),
  );
  const env = { TRACES_BUFFER: box.write("old.jsonl", `{"_timestamp":"01/02/2026"}\n${lines}`) };
  const printed = await box.spans(["flush"], { env });
  expect((await box.cai(["flush"], { env })).stderr).toContain("old.jsonl, line 1");
  expect([byId(await box.spans()), statSync(env.TRACES_BUFFER).size]).toEqual([byId(printed), 0]);
  expect(turnsOf(printed)[0].root.start_time).toBe("2026-09-21T14:13:20.000Z");
});

test("a damaged store is moved aside, and an import rebuilds it", async () => {
  const box = sandbox();
  await new ClaudeLog().turn("One").stop(box);
  box.write(".cai/store.db", "not a database, but long enough to be read as one".repeat(50));
  expect(await box.cai(["flush"])).toMatchObject({ code: 1, stderr: expect.stringContaining("Run `cai import`") });
  expect(readdirSync(box.caiHome).filter((name) => name.startsWith("store.db.damaged"))).toHaveLength(1);
  await box.cai(["import"]);
  expect(await prompts(box)).toEqual(["One"]);
});

test("a store from a newer cai is refused untouched, and events wait", async () => {
  const box = sandbox();
  const store = openStore(join(box.caiHome, "store.db"));
  store.exec("PRAGMA user_version = 99; PRAGMA journal_mode = DELETE");
  store.close();
  await new ClaudeLog().turn("One").stop(box);
  const before = files(box);
  expect(await box.cai(["flush"])).toMatchObject({ code: 1, stderr: expect.stringContaining("newer cai") });
  expect([files(box), listBuffer(join(box.caiHome, "buffer")).length]).toEqual([before, 1]);
});

test("a lock whose holder has died is cleared without waiting for it to go stale", async () => {
  const box = sandbox();
  const dead = box.start("true", []);
  await new Promise((resolve) => dead.on("close", resolve));
  mkdirSync(join(box.caiHome, "locks/capture.lock"), { recursive: true });
  box.write(".cai/locks/capture.owner", `${dead.pid} ${hostname()}`);
  expect(
    await withLock(pathsIn(box.caiHome).locks, "capture", { signal: AbortSignal.abort() }, async () => "ran"),
  ).toBe("ran");
});

test("of the triggers that arrive while the lock is held, one runs afterwards for all", async () => {
  const paths = pathsIn(sandbox().caiHome);
  const order = [];
  const trigger = (name) => withLock(paths.locks, "capture", { background: true }, async () => order.push(name));
  let inLine;
  await withLock(paths.locks, "capture", {}, async () => {
    inLine = trigger("second");
    await eventually(() => expect(readdirSync(paths.locks)).toContain("capture-next.owner"));
    expect(await trigger("third")).toBeUndefined();
    order.push("holder");
  });
  await inLine;
  expect(order).toEqual(["holder", "second"]);
});

test("the log rotates", () => {
  const logFile = join(sandbox().home, "cai.log");
  for (let line = 0; line < 50; line++) createLogger({ logFile, debug: false }).error("x ".repeat(50_000));
  expect([logFile, `${logFile}.1`].map((path) => statSync(path).size < 2_200_000)).toEqual([true, true]);
});

test.each([
  [["flush", "--agent", "nobody"], "Choose from"],
  [["flush", "--transcript", "missing.jsonl"], "missing.jsonl: there is no such file"],
  [["import", "--since", "lately"], "is not a time"],
  [["flush", "--wrong"], "unknown option"],
])("%j is a wrong call", async (args, message) => {
  expect(await sandbox().cai(args)).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining(message) });
});
