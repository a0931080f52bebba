import { expect, test } from "vitest";
import { captureIn } from "../../support/capture.ts";
import { bash, ClaudeLog, launch, say } from "../../support/claude-log.ts";
import { sandbox } from "../../support/sandbox.ts";
import { expectWellFormed, tokensOf, treeOf, turnsOf } from "../../support/traces.ts";

const compact = (log) => log.system("compact_boundary").user("Summary", { isCompactSummary: true });
const trees = (turns) => turns.map(({ root, spans }) => [root.name, treeOf(root, spans)]);

function forkOf(original, records, mark = (_record) => ({})) {
  const fork = new ClaudeLog(original.options, undefined, original.clock);
  fork.records = records.map((record) => ({ ...record, sessionId: fork.session, ...mark(record) }));
  return fork;
}

/** Saves them all, then imports one at a time. */
async function importedInOrder(...logs) {
  const box = sandbox();
  let spans = [];
  for (const path of logs.map((log) => log.save(box))) spans = await captureIn(box).import(path);
  expectWellFormed(spans);
  return turnsOf(spans);
}

test("a fork's copies count once and stay in the original's session, whichever file is read first", async () => {
  const original = new ClaudeLog().turn("One");
  const fork = new ClaudeLog({ modern: true }, undefined, original.clock);
  fork.records = original.records.map((record) => ({
    ...record,
    sessionId: fork.session,
    forkedFrom: { sessionId: original.session },
  }));
  const box = sandbox();
  await captureIn(box).import(fork.turn("Two").save(box));
  const turns = turnsOf(await captureIn(box).import(original.save(box)));
  expect(turns.map(({ root, responses }) => [root.attributes["session.id"], responses.length])).toEqual([
    [original.session, 2],
    [fork.session, 2],
  ]);
});

test("lines that a fork copied across a compaction with zero usage do not replace the originals", async () => {
  const original = new ClaudeLog().turn("One");
  const fork = new ClaudeLog({ modern: true }, undefined, original.clock)
    .system("compact_boundary")
    .user("Summary", { isCompactSummary: true });
  const kept = original.records.at(-2);
  fork.records.push({
    ...kept,
    sessionId: fork.session,
    message: { ...kept.message, usage: { input_tokens: 0, output_tokens: 0 } },
  });
  const box = sandbox();
  await captureIn(box).import(fork.turn("Two").save(box));
  const turns = turnsOf(await captureIn(box).import(original.save(box)));
  expect(turns.map(({ prompt, spans }) => [prompt, tokensOf(spans).completion])).toEqual([
    ["One", 80],
    ["Two", 80],
  ]);
});

test("a branch that copies a compaction in front of the lines that it kept leaves it in its own turn", async () => {
  const original = new ClaudeLog().turn("One").prompt("Two");
  const firstKept = original.records.length - 4;
  const records = [...compact(original).records];
  records.splice(firstKept, 0, ...records.splice(-2));
  records.push(...original.answer().records.slice(records.length));
  const branch = forkOf(original, records, () => ({ forkedFrom: { sessionId: original.session } }));
  expect(trees(await importedInOrder(branch, original))).toEqual([
    ["One", ["response", "shell", "response"]],
    ["Two", ["compaction", "response"]],
  ]);
});

test("a branch of a branch leaves a turn in the session that made its requests", async () => {
  const original = new ClaudeLog().turn("One");
  const branch = forkOf(original, original.records, ({ type }) => ({
    forkedFrom: { sessionId: "the-branch-between" },
    requestSessionId: type === "assistant" ? original.session : undefined,
  }));
  const [turn] = await importedInOrder(branch);
  expect(turn.root.attributes["session.id"]).toBe(original.session);
});

test("a branch's own copy of a subagent serves when the original is gone", async () => {
  const original = new ClaudeLog().prompt("Go").reply([launch("a", "Task")]);
  const agent = original
    .agent("one")
    .user("Task")
    .reply([say("Report")]);
  original.result("a").answer();
  const branch = forkOf(original, original.records, () => ({ forkedFrom: { sessionId: original.session } }));
  branch.agent("one", { toolUseId: "a" }).records = agent.records;
  expect(trees(await importedInOrder(branch))).toEqual([
    ["Go", ["response", ["subagent:helper", ["response"]], "response"]],
  ]);
});

test("the unmarked rest of a compacted turn counts in its original, and alone only when that is gone", async () => {
  const original = new ClaudeLog({})
    .prompt("One")
    .reply([bash("a")])
    .result("a");
  const from = original.records.length;
  const fork = () => forkOf(original, original.records.slice(from));
  compact(original).answer();
  expect(trees(await importedInOrder(fork(), original))).toEqual([
    ["One", ["response", "shell", "compaction", "response"]],
  ]);
  expect(trees(await importedInOrder(fork()))).toEqual([["Work with no prompt on record", ["compaction", "response"]]]);
});

test.each([
  ["the API's request id counts once", "req_011Composed000000000001", 40],
  ["a gateway's repeated id counts each time", undefined, 80],
])("a response that comes again under a new uuid with %s", async (_name, requestId, output) => {
  const logs = ["One", "Two"].map((prompt) => new ClaudeLog({}).prompt(prompt).reply([say("Hi")], { id: "msg_1" }));
  for (const log of logs) log.records[1].requestId = requestId;
  expect(tokensOf((await importedInOrder(...logs)).flatMap(({ spans }) => spans)).completion).toBe(output);
});
