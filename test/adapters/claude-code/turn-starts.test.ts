import { expect, test } from "vitest";
import { captureIn } from "../../support/capture.ts";
import { bash, ClaudeLog, call, say } from "../../support/claude-log.ts";
import { sandbox } from "../../support/sandbox.ts";
import { durationOf, metadata, stableIds, turnsOf } from "../../support/traces.ts";
import { imported } from "./imported.ts";

const old = () => new ClaudeLog({});
const gist = (turns) => turns.map(({ root, answer }) => [root.name, metadata(root).origin, answer]);
const later = (log) => {
  log.clock.now += 600_000;
  return log;
};

test.each([
  ['<channel source="alerts">Disk is full</channel>', {}, "Message from alerts: Disk is full"],
  ['<teammate-message teammate_id="qa" summary="Red">\nTwo fail\n</teammate-message>', {}, "Message from qa: Red"],
  ["<deploy-event>Release 4 is <b>live</b></deploy-event>", {}, "Release 4 is live"],
  ["<task-notification><task-id>b1</task-id></task-notification>", {}, "Background task: b1"],
  ["Carry on with step 2", { isMeta: true, origin: { kind: "coordinator" } }, "Carry on with step 2"],
  ["Is the build green?", { isMeta: true }, "Is the build green?"],
])("%s starts a turn that no person typed, live as in an import", async (text, fields, name) => {
  const box = sandbox();
  const log = old().prompt("Go").answer("One.");
  await log.stop(box);
  await captureIn(box).flush();
  await later(log).user(text, fields).answer("Two.").stop(box);
  const live = await captureIn(box).flush();
  expect(gist(turnsOf(live))).toEqual([
    ["Go", "user", "One."],
    [name, "agent", "Two."],
  ]);
  expect(stableIds((await imported(log)).flatMap(({ spans }) => spans))).toEqual(stableIds(live));
});

test("markup that a person typed is still theirs", async () => {
  const text = "<error-message>Card declined</error-message> Why?";
  const turns = await imported(new ClaudeLog().prompt(text, { origin: { kind: "human" } }).answer());
  expect(gist(turns)).toEqual([[text, "user", "Done."]]);
});

test("injected text starts no turn while the model works, nor when a prompt follows it", async () => {
  const log = old().prompt("Go");
  log.reply([bash("a")]).result("a");
  log.user("A skill's text", { isMeta: true }).answer();
  later(log).user("Continue from where you left off.", { isMeta: true }).synthetic("No response requested.", false);
  const turns = await imported(log.prompt("Next").answer());
  expect(turns.map(({ prompt, responses }) => [prompt, responses.length])).toEqual([
    ["Go", 2],
    ["Next", 1],
  ]);
});

test("a timer's command and an older release's /goal are named after the command", async () => {
  const command = (name, args) => `<command-name>${name}</command-name><command-args>${args}</command-args>`;
  const log = old().prompt("Go").answer();
  later(log).system("scheduled_task_fire").user(command("/check", "ci")).user("Its text", { isMeta: true }).answer();
  later(log).user(command("/goal", "tests pass")).user("<local-command-stdout>Goal set</local-command-stdout>");
  const turns = await imported(log.user("A Stop hook is now active", { isMeta: true }).answer());
  expect(gist(turns).slice(1)).toEqual([
    ["/check ci", "agent", "Done."],
    ["/goal tests pass", "user", "Done."],
  ]);
});

test("a paste loses its tags, and the words around it name the turn", async () => {
  const paste = (text) => `<pasted_content id="a1">\n${text}\n</pasted_content id="a1">`;
  const log = new ClaudeLog().prompt([say(`${paste("x\ny")}\nWhy?`)]).answer();
  const turns = await imported(log.prompt(paste("only\nthis")).answer());
  expect(turns.map(({ root, prompt }) => [root.name, prompt])).toEqual([
    ["Why?", "x\ny\nWhy?"],
    ["only this", "only\nthis"],
  ]);
});

test("a result before its call belongs to that call, even as the first record after a command", async () => {
  const log = old()
    .prompt("Go")
    .reply([say("One.")]);
  later(log).user("<command-name>/fix</command-name>").result("b", "second").result("a", "first");
  const [first, second] = await imported(log.reply([bash("a"), call("b", "Read")]).answer());
  expect(durationOf(first.root)).toBe(100);
  expect(second.tools.map((span) => [span.name, span.attributes["output.value"]])).toEqual([
    ["shell", "first"],
    ["tool:Read", "second"],
  ]);
});

test("lines that a resume writes again are dropped, though an earlier flush read the originals", async () => {
  const box = sandbox();
  const log = old().turn("First", "ok", "One.");
  await log.stop(box);
  await captureIn(box).flush();
  const replayed = log.records.slice(1);
  later(log)
    .prompt("Second")
    .answer("Two.")
    .records.push(...replayed);
  await log.stop(box);
  expect(turnsOf(await captureIn(box).flush()).map(({ answer }) => answer)).toEqual(["One.", "Two."]);
});

test("a title reaches later turns, the user's before a generated one, and hiding prompts hides it", async () => {
  const box = sandbox();
  const log = new ClaudeLog();
  const titles = [{}, { type: "ai-title", aiTitle: "Made up" }, {}, { type: "custom-title", customTitle: "Mine" }];
  let spans;
  for (const title of [...titles, { type: "ai-title", aiTitle: "Newer" }]) {
    if ("type" in title) log.records.push({ ...title, sessionId: log.session });
    await log.turn("Go").stop(box);
    spans = await captureIn(box).flush();
  }
  expect(turnsOf(spans).map(({ root }) => [root.attributes.session_label, metadata(root).session_title])).toEqual([
    ["Go", undefined],
    ...["Made up", "Made up", "Mine", "Mine"].map((title) => [title, title]),
  ]);
  const hidden = sandbox({ OPENINFERENCE_HIDE_INPUTS: "true" });
  log.save(hidden);
  expect(JSON.stringify(await captureIn(hidden).import())).not.toMatch(/Mine|Made up|Newer/);
});

test("forgetting the first turn takes the title, which was written from it, off the others", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("Plan the merger").turn("Thanks");
  log.records.push({ type: "ai-title", aiTitle: "Merger planning", sessionId: log.session });
  log.save(box);
  const [first] = turnsOf(await captureIn(box).import());
  expect((await box.cai(["forget", "--trace", first.root.context.trace_id, "--yes"])).code).toBe(0);
  log.turn("More").save(box);
  const spans = await captureIn(box).import();
  expect(turnsOf(spans).map(({ prompt }) => prompt)).toEqual(["Thanks", "More"]);
  expect(JSON.stringify(spans)).not.toMatch(/merger/i);
});
