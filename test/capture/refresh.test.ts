import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { holdUnsentTurns } from "../../src/store/held-turns.ts";
import { openStore } from "../../src/store/open.ts";
import * as codex from "../adapters/codex/records.ts";
import { captureIn } from "../support/capture.ts";
import { backdate, bash, ClaudeLog, say } from "../support/claude-log.ts";
import { jsonLines, ROOT, sandbox, toJsonLines } from "../support/sandbox.ts";
import { byId, durationOf, metadata, tokensOf, turnsOf } from "../support/traces.ts";

const DAY_MS = 86_400_000;

function inStore(box, work) {
  const store = openStore(join(box.caiHome, "store.db"));
  work(store);
  store.close();
}

/** One log in two forms, as one turn and as two. Storing one and then finding the other stands for a misreading. */
function twoReadings(box) {
  const log = new ClaudeLog({ modern: false }, undefined, { now: Date.now() - DAY_MS });
  log
    .prompt("First")
    .reply([bash("a")])
    .result("a", "early output")
    .reply([say("Half done.")]);
  const second = log.prompt("Second").records.at(-1);
  log
    .reply([bash("b")])
    .result("b", "late output")
    .reply([say("Done.")]);
  const write = (records) => box.write(log.path, toJsonLines(records));
  return { asTwo: () => write(log.records), asOne: () => write(log.records.filter((record) => record !== second)) };
}

test.each([
  ["asTwo", "asOne", ["First"], ["replace", "remove"]],
  ["asOne", "asTwo", ["First", "Second"], ["replace", "add"]],
])("turns stored %s are corrected to be %s, with the same tokens", async (wrong, right, prompts, actions) => {
  const box = sandbox();
  const log = twoReadings(box);
  log[wrong]();
  const before = await captureIn(box, { TRACES_TAGS: "then" }).import();
  log[right]();
  const { spans, changes } = await captureIn(box, { TRACES_TAGS: "now" }).refresh();
  expect(changes.map(({ action }) => action)).toEqual(actions);
  expect(turnsOf(spans).map(({ prompt }) => prompt)).toEqual(prompts);
  expect(tokensOf(spans)).toEqual(tokensOf(before));
  for (const { root } of turnsOf(spans)) expect(root.attributes["tag.tags"]).toEqual(["claude_code", "then"]);
  expect((await captureIn(box).refresh()).changes).toEqual([]);
});

test("a dry run lists the changes and makes none, and a merged turn passes on its annotation", async () => {
  const box = sandbox();
  const log = twoReadings(box);
  log.asTwo();
  const before = await captureIn(box).import();
  log.asOne();
  const dry = await box.cai(["import", "--refresh", "--dry-run", "--json"]);
  expect(jsonLines(dry.stdout)).toMatchObject([{ transcripts: 1, replaced: 1, added: 0, removed: 1 }]);
  expect(await captureIn(box).flush()).toEqual(before);
  await box.cai(["annotate", "last", "--label", "keep"]);
  expect((await box.cai(["import", "--refresh"])).stdout).toContain("1 turn replaced, 0 added, 1 removed");
  expect(jsonLines((await box.cai(["traces", "--label", "keep", "--json"])).stdout)).toMatchObject([
    { prompt: "First" },
  ]);
});

test("what only hooks and git told is no difference, and stays when the turn is replaced", async () => {
  const box = sandbox();
  const cwd = join(box.home, "shop");
  box.write("shop/CLAUDE.md", "Be brief.");
  const log = new ClaudeLog({ modern: true, cwd }, undefined, { now: Date.now() - 60_000 });
  log.prompt("Build").reply([bash("a")]);
  log.clock.now += 30_000;
  log.result("a", "misread").answer().save(box);
  await box.hook(log.payload(box, "SessionStart", { source: "startup" }));
  await box.hook(log.payload(box, "PostToolUse", { tool_use_id: "a", duration_ms: 70 }));
  await log.stop(box);
  const [live] = turnsOf(await captureIn(box).flush());
  expect([durationOf(live.tools[0]), metadata(live.root).git.instructions]).toEqual([70, expect.any(String)]);
  expect((await captureIn(box).refresh()).changes).toEqual([]);

  box.write(log.path, toJsonLines(log.records).replace("misread", "correct"));
  const [turn] = turnsOf((await captureIn(box).refresh()).spans);
  expect([turn.tools[0].attributes["output.value"], durationOf(turn.tools[0])]).toEqual(["correct", 70]);
  expect(turn.root).toEqual(live.root);
  expect(turn.spans.map(({ name }) => name)).toEqual(live.spans.map(({ name }) => name));
  expect(turn.spans.map(({ name }) => name)).toContain("session");
});

test.each([
  { OPENINFERENCE_HIDE_OUTPUTS: "true" },
  { OPENINFERENCE_HIDE_INPUT_MESSAGES: "true" },
  { TRACES_SKIP: "tool_output" },
  { TRACES_REDACT_PATTERNS: "output" },
])("a session stored under %o is corrected only under those settings", async (stricter) => {
  const box = sandbox();
  const log = twoReadings(box);
  const path = log.asOne();
  const before = await captureIn(box, stricter).import();
  log.asTwo();
  expect(await captureIn(box).refresh()).toMatchObject({ changes: [], hidden: [path], spans: before });
  expect(turnsOf((await captureIn(box, stricter).refresh()).spans)).toHaveLength(2);
});

test.each([
  ["split from", "asOne", "asTwo"],
  ["merged with", "asTwo", "asOne"],
])("nothing of a forgotten turn comes back in a turn that is %s it", async (_, wrong, right) => {
  const box = sandbox();
  const log = twoReadings(box);
  log[wrong]();
  const last = turnsOf(await captureIn(box).import()).at(-1);
  await box.cai(["forget", "--yes", last.root.context.trace_id]);
  log[right]();
  expect(JSON.stringify((await captureIn(box).refresh()).spans)).not.toContain("late output");
});

test("a turn that is split from one held back on this machine is held too", async () => {
  const box = sandbox();
  const log = twoReadings(box);
  log.asOne();
  await captureIn(box).import();
  inStore(box, holdUnsentTurns);
  log.asTwo();
  expect(await captureIn(box).refresh()).toMatchObject({ changes: { length: 2 }, spans: [] });
});

test("a refresh imports no log that was never asked for, and nothing from before --since", async () => {
  const box = sandbox();
  const log = new ClaudeLog({ modern: true }, undefined, { now: Date.now() - 9 * DAY_MS }).turn("Too old");
  log.clock.now += 8 * DAY_MS;
  await box.cai(["import", "--since", "3d", log.turn("Recent").save(box)]);
  new ClaudeLog().turn("Never imported").save(box);
  expect(turnsOf((await captureIn(box).refresh()).spans)).toMatchObject([{ prompt: "Recent" }]);

  expect((await box.cai(["verify"])).stdout).toContain("1 transcript read, no gaps");
  inStore(box, (store) => store.exec("DELETE FROM spans WHERE body ->> '$.name' = 'shell'"));
  expect(await box.cai(["verify"])).toMatchObject({ code: 1, stdout: expect.stringContaining("1 span missing") });
});

test("an import names every file that it could not read", async () => {
  const box = sandbox();
  const names = ["a.jsonl", "b.jsonl", "c.jsonl.gz"].map((name) => box.write(`.claude/projects/p/${name}`, "no log"));
  names.push(box.write(".codex/sessions/rollout-2025-04-20-a.json", '{"session":{},"items":[]}'));
  const { stdout } = await box.cai(["import"]);
  for (const path of names) expect(stdout).toContain(`Not read: ${path}: `);
});

test("a Claude Code turn that waits all night for a permission ends up complete", async () => {
  const box = sandbox();
  const read = (name) =>
    readFileSync(join(ROOT, "test/fixtures/faults/overnight-claude", name), "utf8").replaceAll("@HERE@", box.home);
  const path = box.write("s.jsonl", read("evening.jsonl"));
  await box.hook(read("prompt.json"));
  backdate(path, DAY_MS);
  expect(turnsOf(await captureIn(box).flush())).toMatchObject([{ outcome: "unfinished" }]);
  appendFileSync(path, read("morning.jsonl"));
  await box.hook(read("stop.json"));
  const spans = await captureIn(box).flush();
  const [turn, ...others] = turnsOf(spans);
  expect([turn.outcome, turn.answer, others]).toEqual(["completed", "CANARY-answer", []]);
  expect(turn.tools.map((tool) => metadata(tool).status)).not.toContain("unfinished");
  const whole = sandbox();
  whole.write(".claude/projects/p/s.jsonl", readFileSync(path));
  expect(byId(spans)).toEqual(byId(await captureIn(whole).import()));
});

test("so does a Codex turn", async () => {
  const box = sandbox();
  const evening = [codex.meta("s"), ...codex.ask("t", "Clean"), codex.call("c", "exec_command", { cmd: "rm x" })];
  const path = box.write(".codex/sessions/rollout-a-s.jsonl", codex.rollout([...evening, codex.usage("r1")]));
  backdate(path, DAY_MS);
  expect(turnsOf(await captureIn(box).importAll())).toMatchObject([{ outcome: "unfinished" }]);
  const morning = [codex.result("c", "gone"), codex.say("Clean now"), codex.usage("r2"), codex.complete("t")];
  appendFileSync(path, codex.rollout(morning, 36_000));
  const spans = await captureIn(box).importAll();
  expect(turnsOf(spans)).toMatchObject([
    { outcome: "completed", answer: "Clean now", tools: [{ attributes: { "output.value": "gone" } }] },
  ]);
  expect(tokensOf(spans)).toMatchObject({ prompt: 200, completion: 20 });
});

test.each([
  ["a harmless value that earlier rules masked stays masked", "API_KEY=", "sk-...", {}, ["replace"]],
  [
    "a secret stops the correction once the rules are off",
    "API_KEY=",
    "q8Zr2LmX9vTb4KcW7nPd",
    { TRACES_REDACT: "false" },
    [],
  ],
  ["any other masked text stops the correction", "Customer ", "Acme", {}, []],
])("in a refresh, %s", async (_, lead, value, settings, actions) => {
  const box = sandbox();
  const log = new ClaudeLog({ modern: false }, undefined, { now: Date.now() - DAY_MS });
  log
    .prompt("Read it")
    .reply([bash("a")])
    .result("a", `${lead}${value}\nmore`)
    .reply([say("Misread.")]);
  const write = (from, to) => box.write(log.path, toJsonLines(log.records).replace(from, to));
  write(value, "[redacted]");
  await captureIn(box).import();
  write("Misread.", "Right.");
  const { spans, changes } = await captureIn(box, settings).refresh();
  expect(changes.map(({ action }) => action)).toEqual(actions);
  expect(JSON.stringify(spans)).not.toContain(value);
  expect(JSON.stringify(spans)).toContain(actions.length > 0 ? "Right." : "Misread.");
  expect((await captureIn(box, settings).refresh()).changes).toEqual([]);
});
