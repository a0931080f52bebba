import { once } from "node:events";
import { appendFileSync, existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openStoreToRead } from "../../src/store/open.ts";
import { bash, ClaudeLog } from "../support/claude-log.ts";
import { eventually, sandbox } from "../support/sandbox.ts";
import { expectWellFormed, stableIds, turnsOf } from "../support/traces.ts";

const prompts = async (box) => turnsOf(await box.spans()).map(({ prompt }) => prompt);
const logAt = (time) => new ClaudeLog(undefined, undefined, { now: Date.parse(time) });

test("the summary tells what was imported, and what was skipped and why", async () => {
  const box = sandbox();
  logAt("2026-03-01T10:00Z").turn("One").turn("Two").save(box);
  const file = logAt("2026-04-02T10:00Z").add("hologram").turn("Three").save(box);
  appendFileSync(file, "{oops\n");
  const { code, stdout } = await box.cai(["import"]);
  expect(code).toBe(0);
  expect(stdout.split("\n")).toEqual([
    "Imported 2 sessions, 3 turns, 12 spans from 2 transcripts.",
    "Tokens: 7,500 (7,260 in, cache included; 240 out)",
    "Dates: 2026-03-01 to 2026-04-02 (UTC)",
    "Folder is gone or renamed, so no .cai.env in it was applied: 3 turns",
    "Unknown record type hologram: 1",
    expect.stringContaining(`Skipped 1: not valid JSON (${file}, byte `),
    "",
  ]);
  expect((await box.cai(["import"])).stdout).toContain("nothing new");
});

test("--since leaves earlier turns for a later import", async () => {
  const box = sandbox();
  const log = logAt("2026-03-01T10:00Z").turn("Old");
  log.clock.now = Date.now() - 3_600_000;
  log.turn("New").save(box);
  await box.cai(["import", "--since", "2d"]);
  expect(await prompts(box)).toEqual(["New"]);
  await box.cai(["import"]);
  expect(await prompts(box)).toEqual(["Old", "New"]);
});

test("a turn that hooks say is running is left alone, however long its tool takes", async () => {
  const box = sandbox();
  const log = new ClaudeLog()
    .turn("Done")
    .prompt("Running")
    .reply([bash("a")]);
  log.save(box);
  await box.hook(log.payload(box, "UserPromptSubmit"));
  expect((await box.cai(["import"])).stdout).toContain("Still running, left for later: 1 session");
  expect(await prompts(box)).toEqual(["Done"]);
});

test.each(["CLAUDE_PROJECTS_DIR", "CLAUDE_CONFIG_DIR"])("%s says where history is", async (name) => {
  const box = sandbox();
  box.write(
    "elsewhere/projects/a/s.jsonl",
    new ClaudeLog()
      .turn("One")
      .records.map((record) => JSON.stringify(record))
      .join("\n"),
  );
  const folder = join(box.home, name === "CLAUDE_CONFIG_DIR" ? "elsewhere" : "elsewhere/projects");
  expect(await box.spans(["import"], { env: { [name]: folder } })).toHaveLength(4);
});

test("a named file that is no transcript is an error, and the others are still imported", async () => {
  const box = sandbox();
  const result = await box.cai(["import", box.write("notes.txt", "Hello\n"), new ClaudeLog().turn("One").save(box)]);
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining("notes.txt is not a transcript") });
  expect(await prompts(box)).toEqual(["One"]);
});

test("a history large enough for two threads gives each span once, printed or stored", async () => {
  const box = sandbox();
  for (let session = 0; session < 30; session++) {
    const log = logAt(`2026-03-01T10:${10 + session}Z`);
    for (let turn = 0; turn < 20; turn++) log.turn(`Turn ${turn}`, "word ".repeat(6000));
    const fork = new ClaudeLog().add("queue-operation");
    fork.records.push(...log.records);
    appendFileSync(log.save(box), "{oops\n");
    fork.save(box);
  }
  const printed = await box.spans(["import"]);
  const summary = JSON.parse((await box.cai(["import", "--json"])).stdout);
  expect(summary).toMatchObject({
    transcripts: 60,
    turns: 600,
    spans: 2400,
    completion_tokens: 48_000,
    skipped: [{ count: 30 }],
  });
  expect([printed.length, stableIds(printed)]).toEqual([2400, stableIds(await box.spans())]);
});

test("after Ctrl-C the same command resumes where it stopped", async () => {
  const box = sandbox();
  const log = logAt("2026-03-01T10:00Z");
  for (let turn = 0; turn < 6000; turn++) log.turn(`Turn ${turn}`);
  log.save(box);
  const storedTurns = () => {
    const store = openStoreToRead(join(box.caiHome, "store.db"));
    const { count } = store.get("SELECT count(*) count FROM traces");
    store.close();
    return count;
  };
  const child = box.start(process.execPath, [join(import.meta.dirname, "../../bin/cai.js"), "import"]);
  await eventually(() => expect(existsSync(box.caiHome) && storedTurns()).toBeTruthy());
  child.kill("SIGINT");
  expect(await once(child, "exit")).toEqual([1, null]);
  const before = storedTurns();
  expect(before).toBeLessThan(6000);
  expect(JSON.parse((await box.cai(["import", "--json"])).stdout)).toMatchObject({
    turns: 6000 - before,
    spans: 4 * (6000 - before),
  });
  expectWellFormed((await box.spans()).slice(0, 400));
});
