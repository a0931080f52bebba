import { expect, test } from "vitest";
import { captureIn } from "../../support/capture.ts";
import { importFacts } from "../../support/cases.ts";
import { bash, ClaudeLog, call, launch, say, USAGE } from "../../support/claude-log.ts";
import { sandbox, toJsonLines } from "../../support/sandbox.ts";
import { durationOf, metadata, tokensOf, treeOf } from "../../support/traces.ts";
import { imported } from "./imported.ts";

const old = () => new ClaudeLog({});
const gateway = (input_tokens, output_tokens) => ({ id: "msg_0", usage: { input_tokens, output_tokens } });

test("a gateway's repeated message and call ids drop no step", async () => {
  const log = old().prompt("Go");
  log.reply([say("Looking."), bash("t0", "a"), bash("t0", "b")], gateway(100, 10));
  log.result("t0", "A").result("t0", "B");
  log.reply([bash("t0", "c")], gateway(200, 20)).result("t0", "C");
  const [turn] = await imported(log.reply([say("Done.")], gateway(300, 30)));
  expect(tokensOf(turn.spans)).toMatchObject({ prompt: 600, completion: 60 });
  expect(turn.tools.map((span) => metadata(span).command + span.attributes["output.value"])).toEqual([
    "aA",
    "bB",
    "cC",
  ]);
  expect(turn.answer).toBe("Done.");
});

test("a turn that was stored with two responses as one gets no tokens added when it is read again", async () => {
  const box = sandbox();
  const log = old().prompt("Go");
  log.reply([bash("a")], gateway(200, 20)).result("a");
  log.reply([say("Done.")], gateway(200, 20)).system("turn_duration");
  // What the first release stored: one response, under the first line's key, with the larger usage.
  const merged = structuredClone(log.records);
  merged[1].message.stop_reason = null;
  box.write(log.path, toJsonLines(merged));
  expect(tokensOf(await captureIn(box).import()).prompt).toBe(200);
  log.records[1].message.usage = gateway(100, 10).usage;
  box.write(log.path.replace(log.session, "fork"), toJsonLines(log.records));
  expect(tokensOf(await captureIn(box).import()).prompt).toBe(200);
});

test("an advisor is a call of its own, once, and the API's own tools are tool calls", async () => {
  const advice = { type: "advisor_message", model: "claude-opus-4-7", input_tokens: 1000, output_tokens: 100 };
  const blocks = [
    { type: "server_tool_use", id: "s1", name: "advisor", input: {} },
    { type: "advisor_tool_result", tool_use_id: "s1", content: { type: "advisor_result", text: "Split it." } },
    { type: "server_tool_use", id: "s2", name: "web_search", input: { query: "q" } },
    { type: "web_search_tool_result", tool_use_id: "s2", content: { type: "web_search_tool_result_error" } },
    say("Done."),
  ];
  const usage = { ...USAGE, iterations: [{ type: "message", ...USAGE }, advice] };
  const [turn] = await imported(new ClaudeLog().prompt("Go").reply(blocks, { usage }).system("turn_duration"));
  expect(treeOf(turn.root, turn.spans)).toEqual(["response", "response", "tool:advisor", "tool:web_search"]);
  expect(metadata(turn.responses[1])).toMatchObject({ call_type: "advisor", cost: 0.0075 });
  expect(turn.tools.map((span) => metadata(span).status)).toEqual(["ok", "error"]);
  expect(turn.tools[0].attributes["output.value"]).toBe("Split it.");
});

test.each([
  ["<tool_use_error>Cancelled: parallel tool call Bash(make) errored</tool_use_error>", "interrupted"],
  ["Permission for this tool use was denied. It was not run.", "denied"],
  ["This command requires approval", "denied"],
  ["Exit code 1\nPermission for this file was denied", "error"],
])("the result %s is %s", async (text, status) => {
  const log = old().prompt("Go");
  const [turn] = await imported(
    log
      .reply([bash("a")])
      .result("a", text, {}, true)
      .answer(),
  );
  expect(metadata(turn.tools[0]).status).toBe(status);
});

test("a tool that ends the turn but delivers no answer leaves the text as the answer", async () => {
  const log = new ClaudeLog().prompt("Go").reply([say("Back in an hour."), call("w", "ScheduleWakeup", { delay: 1 })]);
  const [turn] = await imported(log.result("w", "ok", { toolEndsTurn: true }).add("cost-state"));
  expect([turn.outcome, turn.answer]).toEqual(["completed", "Back in an hour."]);
});

test("a background subagent without a file ends with its notification, however many turns later", async () => {
  const log = old().prompt("Go");
  log.reply([launch("a", "Audit")]).result("a", "Launched", { toolUseResult: { isAsync: true, agentId: "a1" } });
  log.answer().turn("Meanwhile").turn("And more");
  const notice = "<task-id>a1</task-id><status>failed</status><summary>Out of quota</summary>";
  const [{ subagents }] = await imported(log.user(`<task-notification>${notice}</task-notification>`).answer());
  expect([metadata(subagents[0]).outcome, subagents[0].status_message]).toEqual(["error", "Out of quota"]);
  expect(durationOf(subagents[0])).toBeGreaterThan(1000);
});

test("a background subagent that the model stopped is interrupted", async () => {
  const log = old().prompt("Go");
  log.reply([launch("a", "Audit")]).result("a", "Launched", { toolUseResult: { isAsync: true, agentId: "a1" } });
  const toolUseResult = { message: "Successfully stopped task: a1 (Audit)", task_id: "a1" };
  log.reply([call("s", "TaskStop")]).result("s", "Stopped", { toolUseResult });
  const [{ subagents }] = await imported(log.answer());
  expect(metadata(subagents[0]).outcome).toBe("interrupted");
});

test("Cowork's audit log and a workflow's journal are neither counted nor reported", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("Go");
  const session = ".config/Claude/local-agent-mode-sessions/account/team/local_1";
  box.write(`${session}/${log.path}`, toJsonLines(log.records));
  box.write(
    `${session}/audit.jsonl`,
    toJsonLines(log.records.map((record) => ({ ...record, uuid: `${record.uuid}-2` }))),
  );
  box.write(`.claude/projects/work/s/subagents/workflows/wf_1/journal.jsonl`, '{"type":"started"}\n');
  expect(await importFacts(box)).toMatchObject({ traces: 1, responses: 2, warnings: [] });
});
