import { expect, test } from "vitest";
import { captureIn } from "../../support/capture.ts";
import { bash, ClaudeLog, call, launch, say } from "../../support/claude-log.ts";
import { sandbox, toJsonLines } from "../../support/sandbox.ts";
import { expectWellFormed, metadata, tokensOf, treeOf, turnsOf } from "../../support/traces.ts";

const WORK = ["response", "shell", "response"];
const LAUNCHED = { toolUseResult: { status: "async_launched", isAsync: true, agentId: "one" } };

const work = (log, task = "Task") =>
  log
    .user(task)
    .reply([bash(`in-${task}`)])
    .result(`in-${task}`)
    .reply([say("Report")]);
const treeOfTurn = ({ root, spans }) => treeOf(root, spans);

async function imported(log, box = sandbox()) {
  log?.save(box);
  const spans = await captureIn(box).import();
  expectWellFormed(spans);
  return turnsOf(spans);
}

test.each([
  ["the launch id in its meta file", { toolUseId: "a" }, {}],
  ["the agent id in the result", {}, { toolUseResult: { agentId: "one", totalTokens: 99_999 } }],
  ["its task alone", {}, {}],
])("a subagent in its own folder is linked by %s", async (_name, meta, fields) => {
  const log = new ClaudeLog().prompt("Go").reply([launch("a", "Task")]);
  work(log.agent("one", meta));
  const [turn] = await imported(log.result("a", "Report", fields).answer());
  expect(treeOfTurn(turn)).toEqual(["response", ["subagent:helper", WORK], "response"]);
  expect([turn.subagents[0].attributes["output.value"], tokensOf(turn.spans).completion]).toEqual(["Report", 160]);
});

test("parallel subagents with the same task, and a nested one, each get their own steps", async () => {
  const log = new ClaudeLog().prompt("Go").reply([launch("a", "Task"), launch("b", "Task")]);
  const outer = log
    .agent("two", { toolUseId: "b" })
    .user("Task")
    .reply([launch("c", "Inner")]);
  work(log.agent("three", { toolUseId: "c", parentAgentId: "two" }), "Inner");
  outer.result("c").reply([say("Report")]);
  work(log.agent("one", { toolUseId: "a" }));
  const [turn] = await imported(log.result("b").result("a").answer());
  const nested = ["response", ["subagent:helper", WORK], "response"];
  expect(treeOfTurn(turn)).toEqual(["response", ["subagent:helper", WORK], ["subagent:helper", nested], "response"]);
});

test("a subagent's file beside the session's is read once, under its launch", async () => {
  const box = sandbox();
  const log = new ClaudeLog({}).prompt("Go").reply([launch("a", "Task")]);
  box.write(
    ".claude/projects/work/agent-one.jsonl",
    toJsonLines(work(new ClaudeLog({ agentId: "one" }, log.session, log.clock)).records),
  );
  const turns = await imported(log.result("a", "Report", { toolUseResult: { agentId: "one" } }).answer(), box);
  expect(turns.map(treeOfTurn)).toEqual([["response", ["subagent:helper", WORK], "response"]]);
});

test.each([
  ["sidechain lines", (log, records) => log.records.push(...records)],
  [
    "progress records",
    (log, records) =>
      records.map((message) =>
        log.add("progress", { parentToolUseID: "a", data: { message, type: "agent_progress" } }),
      ),
  ],
])("a subagent that exists only as %s in the main file is found", async (_name, embed) => {
  const log = new ClaudeLog({}).prompt("Go").reply([call("a", "Task", { prompt: "Task" })]);
  embed(log, work(new ClaudeLog({ agentId: "one" }, log.session, log.clock)).records);
  const turns = await imported(log.result("a").answer());
  expect(turns.map(treeOfTurn)).toEqual([["response", ["subagent:general-purpose", WORK], "response"]]);
});

test("a launch that started nothing is a failed tool call", async () => {
  const log = new ClaudeLog()
    .prompt("Go")
    .reply([launch("a", "Task")])
    .result("a", "<tool_use_error>No such type</tool_use_error>", {}, true);
  const [turn] = await imported(log.answer());
  expect(turn.tools.map((span) => [span.name, span.status_message])).toEqual([["tool:Agent", "No such type"]]);
});

test("a background subagent joins its own turn after later turns, and so does its continuation", async () => {
  const box = sandbox();
  const log = new ClaudeLog().prompt("Go").reply([launch("a", "Task")]);
  const agent = log.agent("one", { toolUseId: "a" }).user("Task");
  log.result("a", "Launched", LAUNCHED).answer().turn("Meanwhile");
  const flush = async () => turnsOf(await captureIn(box).flush(log.save(box)));
  expect((await flush()).map(treeOfTurn)).toEqual([["response", "response"], WORK]);

  agent
    .reply([bash("b")])
    .result("b")
    .reply([say("Report")]);
  const [turn] = await flush();
  expect(treeOfTurn(turn)).toContainEqual(["subagent:helper", WORK]);
  expect(turn.subagents[0].end_time > turn.root.end_time).toBe(true);

  agent.user("One more thing").reply([say("Second report")]);
  expect(treeOfTurn((await flush())[0])).toContainEqual(["subagent:helper", [...WORK, "response"]]);
});

test("a subagent that no call launched joins the turn during which it ran", async () => {
  const log = new ClaudeLog().prompt("Go").reply([call("a", "Workflow")]);
  work(log.agent("one", { agentType: "step" }));
  const turns = await imported(log.result("a").answer());
  expect(turns.map(treeOfTurn)).toEqual([["response", "tool:Workflow", ["subagent:step", WORK], "response"]]);
});

test("warm-ups and subagents whose parent file is gone are kept and labelled", async () => {
  const box = sandbox();
  box.write(
    ".claude/projects/work/agent-warm.jsonl",
    toJsonLines(new ClaudeLog({ agentId: "warm" }).user("Warmup").reply([say("Ready")]).records),
  );
  work(new ClaudeLog().agent("lost")).save(box);
  const turns = await imported(undefined, box);
  expect(turns.map(({ root, spans }) => [root.name, metadata(root).origin, tokensOf(spans).completion]).sort()).toEqual(
    [
      ["Subagent (no turn)", "none", 80],
      ["Warm-up (no turn)", "none", 40],
    ],
  );
});

test("a subagent is not taken for an orphan while its launch is still on the way to the disk", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("First");
  const file = log.save(box);
  log.prompt("Go").reply([launch("a", "Task")]);
  work(log.agent("one", { toolUseId: "a" })).save(box);
  expect(turnsOf(await captureIn(box).flush(file))).toHaveLength(1);
  const turns = turnsOf(await captureIn(box).flush(log.result("a").answer().save(box)));
  expect(turns.map(({ subagents }) => subagents.length)).toEqual([0, 1]);
});

test.each([
  ["with", { toolUseId: "a", agentType: "fork" }],
  ["without", {}],
])("a forked subagent's copy of the reply that launched it does not count, %s a meta file", async (_name, meta) => {
  const log = new ClaudeLog().prompt("Go").reply([launch("a", "Task", { subagent_type: "fork" })]);
  const fork = log.agent("one", meta);
  fork.records.push({ ...log.records.at(-1), uuid: "copy", isSidechain: true });
  fork.result("a", "Started").reply([say("Report")]);
  const turns = await imported(log.result("a", "Launched", LAUNCHED).answer());
  expect(turns.map(treeOfTurn)).toEqual([["response", ["subagent:fork", ["response"]], "response"]]);
});

test("a side question's copy of the conversation does not count", async () => {
  const log = new ClaudeLog({}).turn("One");
  const aside = log.agent("aside_question-1");
  aside.records = log.records.map((record) => ({ ...record, isSidechain: true }));
  aside.user("<system-reminder>A side question.</system-reminder>\nWhy?").reply([say("Because.")]);
  const turns = await imported(log.turn("Two"));
  expect(turns.map((turn) => [turn.root.name, turn.prompt, treeOfTurn(turn)])).toEqual([
    ["One", "One", WORK],
    ["Side question (no turn)", "Why?", ["response"]],
    ["Two", "Two", WORK],
  ]);
});

test("a command that runs in a subagent is one turn, with that subagent's work", async () => {
  const log = new ClaudeLog().user("/tidy all");
  log
    .agent("one")
    .user("Be tidy", { isMeta: true })
    .reply([say("Tidied.")]);
  const turns = await imported(log.system("local_command"));
  expect(turns.map(({ prompt, outcome, answer }) => [prompt, outcome, answer])).toEqual([
    ["/tidy all", "completed", "Tidied."],
  ]);
});

test("a subagent that a notification wakes keeps its first report, as it does live", async () => {
  const log = new ClaudeLog().prompt("Go").reply([launch("a", "Task")]);
  work(log.agent("one", { toolUseId: "a" }))
    .user("A task finished", { isMeta: true, origin: { kind: "task-notification" } })
    .reply([say("Noted")]);
  const [turn] = await imported(log.result("a", "Launched", LAUNCHED).answer());
  expect([turn.subagents[0].attributes["output.value"], turn.responses.length]).toEqual(["Report", 5]);
});

test("a subagent's API error fails it, also where its parent is given a good result", async () => {
  const log = new ClaudeLog({}).prompt("Go").reply([launch("a", "Task")]);
  log.agent("one").user("Task").synthetic("API Error: 400", true);
  const [turn] = await imported(log.result("a", "API Error: 400").answer());
  expect([turn.subagents[0].status_message, turn.outcome]).toEqual(["API Error: 400", "completed"]);
});
