import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { listFiles } from "../../src/files/walk.ts";
import { captureIn } from "../support/capture.ts";
import { ClaudeLog } from "../support/claude-log.ts";
import { conversation } from "../support/conversation.ts";
import { sandbox } from "../support/sandbox.ts";
import { KEY } from "../support/secrets.ts";
import { turnsOf } from "../support/traces.ts";
import { holders } from "./holders.ts";
import { recordingPhoenix } from "./recording-phoenix.ts";

const VALUE = "CANARYvalue77";

async function sent(log = new ClaudeLog().turn("Why does it fail?", VALUE).turn("Next"), env = {}) {
  const server = await recordingPhoenix();
  const box = sandbox({ PHOENIX_HOST: server.url });
  expect(await box.cai(["import", log.save(box)], { env })).toMatchObject({ code: 0 });
  return { server, box, log, ids: turnsOf(server.spans).map(({ root }) => root.context.trace_id) };
}

const idsOf = (spans) => spans.map(({ context }) => context.span_id).sort();
const snapshot = (box) =>
  listFiles(box.caiHome, (path) => !/-(shm|wal)$/.test(path)).map((path) => [path, readFileSync(path, "hex")]);

test("a secret in a tool's output is found, listed without being shown, and removed once confirmed", async () => {
  const { server, box, ids } = await sent();
  const before = idsOf(server.spans);
  expect((await box.cai(["traces", VALUE])).stderr).toContain("--deep");
  expect(JSON.parse((await box.cai(["traces", "--deep", VALUE, "--json"])).stdout).trace_id).toBe(ids[0]);

  const env = { TRACES_REDACT_PATTERNS: VALUE };
  const files = snapshot(box);
  const dryRun = await box.cai(["scrub", "--dry-run"], { env });
  expect(dryRun.stdout).toMatch(
    new RegExp(`${ids[0].slice(0, 8)} .* replace +custom pattern\nChecked 2 turns. Would change 1 turn.`),
  );
  const unasked = await box.cai(["scrub"], { env });
  expect(unasked).toMatchObject({ code: 1, stderr: expect.stringContaining("--yes") });
  expect([snapshot(box), server.contents.includes(VALUE)]).toEqual([files, true]);

  const done = await box.cai(["scrub", "--yes", "--json"], { env });
  expect(done).toMatchObject({ code: 0, stderr: expect.stringContaining("Rotate") });
  expect(JSON.parse(done.stdout)).toMatchObject({
    dry_run: false,
    checked_turns: 2,
    turns: [{ trace_id: ids[0], action: "replace", kinds: ["custom pattern"] }],
    left: [],
  });
  expect(JSON.stringify([dryRun, unasked, done]) + server.contents).not.toContain(VALUE);
  expect([idsOf(server.spans), holders(box, VALUE)]).toEqual([before, []]);
  expect(await box.cai(["scrub"], { env })).toEqual({
    code: 0,
    stdout: "Checked 2 turns. Nothing needs changing.\n",
    stderr: "",
  });
});

test("given values leave notes, labels, logs and set-aside events, and stay out even with the rules off", async () => {
  // The first prompt's name, which labels the session, ends in the middle of the value.
  const log = new ClaudeLog().turn(`${"x".repeat(109)} ${VALUE}`, "in a wordhunter2word").turn("Next");
  const { server, box, ids } = await sent(log);
  await box.cai(["annotate", ids[1], "--note", `It was ${VALUE}`]);
  await box.hook(`{"broken": "${VALUE}`);
  box.write(".cai/cai.log.1", `cannot read /tmp/${VALUE}\n`);
  box.write(".cai/config.env", "TRACES_REDACT=false\n");
  expect(await box.cai(["scrub", "--yes"], { input: `${VALUE}\r\n\nhunter2\n` })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("Changed 2 turns and 2 files."),
  });
  expect(server.annotations).toMatchObject([{ result: { explanation: "It was [redacted]" } }]);
  const leaks = () =>
    ["CANARY", "hunter2"].flatMap((text) => [...holders(box, text), ...(server.contents.match(text) ?? [])]);
  expect(leaks()).toEqual([]);

  rmSync(join(box.caiHome, "store.db"));
  server.spans.length = 0;
  await box.cai(["import", log.save(box), new ClaudeLog().turn(`Another session, ${VALUE}`).save(box)]);
  await box.cai(["annotate", "last", "--note", VALUE]);
  await box.cai(["span", "--", "echo", VALUE]);
  expect([turnsOf(server.spans).length >= 3, leaks()]).toEqual([true, []]);
});

test("today's rules find a secret in a later turn, and mask it where an earlier turn has it bare", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("First", "parsnip4Xk9q").turn("Second", `DB_PASSWORD=parsnip4Xk9q ${KEY}`);
  await captureIn(box, { TRACES_REDACT: "false" }).import(log.save(box));
  expect(holders(box, "parsnip4Xk9q")).toEqual(["store.db"]);
  const { turns } = JSON.parse((await box.cai(["scrub", "--yes", "--json"])).stdout);
  expect(turns.map(({ kinds }) => kinds)).toEqual([["repeated secret"], expect.arrayContaining(["API token"])]);
  expect([...holders(box, "parsnip4Xk9q"), ...holders(box, KEY.slice(13, 30))]).toEqual([]);
});

test("after an outage it names the server, and a second scrub finishes", async () => {
  const { server, box } = await sent();
  server.isDown = true;
  expect(await box.cai(["scrub", "--yes"], { input: VALUE })).toEqual({
    code: 1,
    stdout: expect.stringContaining("but not everywhere"),
    stderr: expect.stringContaining(`may still be at ${server.url}`),
  });
  expect(await box.cai(["scrub"])).toMatchObject({ code: 1 });
  server.isDown = false;
  expect(await box.cai(["scrub"])).toMatchObject({ code: 0 });
  expect([turnsOf(server.spans).length, server.contents.includes(VALUE)]).toEqual([2, false]);
});

test("a running turn's raw events are named, and the turn is stored masked", async () => {
  const box = sandbox();
  const [prompt, tool, ...rest] = conversation().nextTurn([VALUE]);
  for (const payload of [prompt, tool]) await box.hook(payload);
  const result = await box.cai(["scrub", "--yes"], { input: VALUE });
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining("unfinished turn") });
  for (const payload of rest) await box.hook(payload);
  await box.cai(["flush"]);
  expect([turnsOf(await box.spans()).length, holders(box, VALUE)]).toEqual([1, []]);
});

test("pausing all tracing removes no history", async () => {
  const box = sandbox();
  await captureIn(box).import(new ClaudeLog().turn("Kept").save(box));
  box.write(".cai/config.env", "TRACES_ENABLED=false\n");
  expect((await box.cai(["scrub", "--yes"])).stdout).toBe("Checked 1 turn. Nothing needs changing.\n");
});

test.for([
  [[VALUE], "", "no value on the command line"],
  [["--yes"], `${VALUE}\nyes`, "Line 2 of stdin"],
  [["--stdin"], "\n", "No value came"],
])("scrub %j with %j on stdin is refused", async ([args, input, message]) => {
  const box = sandbox();
  const { code, stderr } = await box.cai(["scrub", ...args], { input });
  expect([code, stderr.includes(VALUE), listFiles(box.caiHome, "")]).toEqual([2, false, []]);
  expect(stderr).toContain(message);
});
