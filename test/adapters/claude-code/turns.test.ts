import { expect, test } from "vitest";
import { captureIn } from "../../support/capture.ts";
import { bash, ClaudeLog, call, say, think, USAGE } from "../../support/claude-log.ts";
import { jsonLines, sandbox } from "../../support/sandbox.ts";
import { durationOf, metadata, tokensOf, treeOf, turnsOf } from "../../support/traces.ts";
import { imported } from "./imported.ts";

const old = () => new ClaudeLog({});

const inputsOf = ({ attributes }) =>
  Object.entries(attributes).flatMap(([name, value]) =>
    /^llm.input_messages.\d+.message.content$/.test(name) ? [value] : [],
  );
const gist = (turns) => turns.map(({ prompt, outcome, answer }) => [prompt, outcome, answer]);

test("a response over several lines is one call, counted by its highest output", async () => {
  const log = old()
    .prompt("Go")
    .reply([think("Hm."), bash("a"), bash("b")]);
  log.records[1].message.usage = { ...USAGE, output_tokens: 1 };
  const between = log.records.pop();
  log.result("a", "first").records.push(between);
  const [turn] = await imported(log.result("b", "second").answer());
  expect(treeOf(turn.root, turn.spans)).toEqual(["response", "thinking", "shell", "shell", "response"]);
  expect(tokensOf([turn.responses[0]])).toMatchObject({
    prompt: 1210,
    completion: 40,
    cacheRead: 1000,
    cacheWrite: 200,
  });
  expect(turn.responses.map(inputsOf)).toEqual([["Go"], ["first", "second"]]);
  // 10 at $3, 1000 at $0.30, 150 at $3.75, 50 at $6 and 40 at $15, each per million.
  expect(metadata(turn.responses[0])).toMatchObject({
    cost: 0.0017925,
    cost_approximate: false,
    cache_write_1h_tokens: 50,
  });
});

test("tools are named for what they do", async () => {
  const calls = [
    call("a", "Edit", { file_path: "C:\\shop\\cart.js" }),
    call("b", "mcp__stock__look_up"),
    call("c", "Read"),
  ];
  const [turn] = await imported(new ClaudeLog().prompt("Go").reply(calls).result("c").result("b").result("a").answer());
  expect(turn.tools.map((span) => [span.name, span.attributes["tool.name"]])).toEqual([
    ["edit:cart.js", "Edit"],
    ["mcp:look_up", "mcp__stock__look_up"],
    ["tool:Read", "Read"],
  ]);
});

test("commands and shell lines open a turn only when the model answers them", async () => {
  const log = old()
    .user("<command-name>/clear</command-name>")
    .user("<local-command-stdout></local-command-stdout>")
    .user("<bash-input>ls</bash-input>")
    .user("<bash-stdout>a</bash-stdout>")
    .prompt([say("<ide_opened_file>cart.js</ide_opened_file>"), say("Fix it")])
    .answer("Fixed.")
    .user(
      "<command-message>price</command-message>\n<command-name>/price</command-name>\n<command-args>A-1</command-args>",
    )
    .user("Quote a price.", { isMeta: true })
    .answer("Five.")
    .user("<bash-input>pwd</bash-input>")
    .user("<bash-stdout>/shop</bash-stdout><bash-stderr></bash-stderr>", { turnPromptId: "shell" })
    .answer("In the shop.");
  const turns = await imported(log);
  expect(turns.map(({ prompt, answer }) => [prompt, answer])).toEqual([
    ["Fix it", "Fixed."],
    ["/price A-1", "Five."],
    ["!pwd", "In the shop."],
  ]);
  expect(inputsOf(turns[1].responses[0])).toEqual(["/price A-1", "Quote a price."]);
  expect(turns.map(({ root }) => root.attributes.session_label)).toEqual(["Fix it", "Fix it", "Fix it"]);
});

test.each([
  ["an attachment", (log) => log.add("attachment", { attachment: { type: "queued_command", prompt: "Also tax" } })],
  ["the queue alone", (log) => log],
])("a prompt typed during a turn joins it, told by %s", async (_name, tell) => {
  const log = old()
    .prompt("Go")
    .reply([bash("a")])
    .add("queue-operation", { operation: "enqueue", content: "Also tax" });
  const turns = await imported(tell(log.result("a").add("queue-operation", { operation: "remove" })).answer());
  expect(turns.map((turn) => inputsOf(turn.responses[1]))).toEqual([["ok", "Also tax"]]);
});

test("a queued prompt whose attachment comes before its removal from the queue is added once", async () => {
  const log = new ClaudeLog()
    .prompt("Go")
    .reply([bash("a")])
    .add("queue-operation", { operation: "enqueue" });
  log.result("a").add("attachment", { attachment: { type: "queued_command", prompt: [say("Also tax")] } });
  const [turn] = await imported(log.add("queue-operation", { operation: "remove", content: "Also tax" }).answer());
  expect(inputsOf(turn.responses[1])).toEqual(["ok", "Also tax"]);
});

test.each([true, false])("prompts that leave the queue together are one turn (marked: %s)", async (modern) => {
  const box = sandbox();
  const dequeue = { operation: "dequeue" };
  const log = new ClaudeLog({ modern }).prompt("Go").reply([say("Gone.")]);
  log.add("queue-operation", dequeue).add("queue-operation", dequeue).system("stop_hook_summary");
  await captureIn(box).flush(log.save(box));
  await captureIn(box).flush(log.system("turn_duration").save(box));
  const turns = turnsOf(await captureIn(box).flush(log.prompt("One").prompt("Two").answer("Both.").save(box)));
  expect(gist(turns)).toEqual([
    ["Go", "completed", "Gone."],
    ["One", "completed", "Both."],
  ]);
  expect(inputsOf(turns[1].responses[0])).toEqual(["One", "Two"]);
  expect(gist(await imported(log))).toEqual(gist(turns));
});

test("a notification joins a running turn, and otherwise opens one that no person started", async () => {
  const notice = "<task-notification><task-id>b1</task-id><summary>Build finished</summary></task-notification>";
  const turns = await imported(
    old()
      .prompt("Go")
      .reply([bash("a")])
      .result("a")
      .user(notice)
      .answer()
      .user(notice)
      .answer("Noted."),
  );
  expect(turns.map(({ root, answer }) => [root.name, metadata(root).origin, answer])).toEqual([
    ["Go", "user", "Done."],
    ["Background task: Build finished", "agent", "Noted."],
  ]);
});

test("hook output, reminders, memory notes and notifications of older releases are not typed prompts", async () => {
  const log = old()
    .user("<user-memory-input>Use tabs</user-memory-input>")
    .prompt("Go")
    .user("<user-prompt-submit-hook>Branch: main</user-prompt-submit-hook>")
    .reply([bash("a")])
    .result("a")
    .user("<system-reminder>Mind the tests</system-reminder>")
    .answer()
    .user("<bash-notification><summary>Build finished</summary></bash-notification>")
    .answer("Noted.");
  expect((await imported(log)).map(({ root, answer }) => [root.name, answer])).toEqual([
    ["Go", "Done."],
    ["Background task: Build finished", "Noted."],
  ]);
});

test("interrupts end a turn without failing it", async () => {
  const log = new ClaudeLog()
    .prompt("Slow")
    .reply([bash("a")])
    .result("a", "Rejected", { toolDenialKind: "user-rejected" }, true);
  log
    .user("[Request interrupted by user for tool use]", { interruptedMessageId: "m" })
    .prompt("Before any reply")
    .turn("Next");
  const turns = await imported(log);
  expect(gist(turns)).toEqual([
    ["Slow", "interrupted", undefined],
    ["Before any reply", "interrupted", undefined],
    ["Next", "completed", "Done."],
  ]);
  expect(metadata(turns[0].tools[0]).status).toBe("interrupted");
});

test("a denied or failed tool is an error, and its turn is not", async () => {
  const log = new ClaudeLog().prompt("Go").reply([bash("a"), bash("b")]);
  log.result("a", "No", { toolDenialKind: "permission-rule" }, true).result("b", "Exit code 3", {}, true);
  const [turn] = await imported(log.answer());
  expect(turn.tools.map((span) => [metadata(span).status, span.status_message])).toEqual([
    ["denied", "No"],
    ["error", "Exit code 3"],
  ]);
  expect(turn.root.status_code).toBe("OK");
});

test("retries are recorded on the call that worked, and an API error fails the turn", async () => {
  const log = new ClaudeLog()
    .prompt("One")
    .system("api_error", { error: { status: 429 } })
    .answer();
  const [first, second] = await imported(
    log
      .prompt("Two")
      .system("api_error", { error: { status: 500 } })
      .synthetic("API Error: 500", true),
  );
  expect(first.responses.map((span) => metadata(span).retries)).toEqual([[{ status: 429 }]]);
  expect([second.outcome, second.root.status_message, second.responses]).toEqual(["error", "API Error: 500", []]);
});

test("a killed turn is unfinished, and resuming it days later does not lengthen it", async () => {
  const log = new ClaudeLog().prompt("Slow").reply([bash("a")]);
  const [killed] = await imported(log);
  expect([killed.outcome, killed.tools[0].status_code]).toEqual(["unfinished", "UNSET"]);
  log.clock.now += 3 * 86_400_000;
  const [resumed] = await imported(
    log.result("a", "Interrupted", {}, true).synthetic("No response requested.", false).turn("Again"),
  );
  expect([resumed.outcome, durationOf(resumed.root) < 1000]).toEqual(["unfinished", true]);
});

test("a blocked Stop does not end the turn", async () => {
  const log = new ClaudeLog()
    .prompt("Go")
    .reply([say("Early.")])
    .user("Stop hook feedback:\nCheck", { isMeta: true });
  const box = sandbox();
  expect(await captureIn(box).flush(log.system("stop_hook_summary").save(box))).toEqual([]);
  expect(gist(turnsOf(await captureIn(box).flush(log.answer("Final.").save(box))))).toEqual([
    ["Go", "completed", "Final."],
  ]);
});

test("a clock that steps back keeps file order and gives no negative duration", async () => {
  const log = old()
    .prompt("Go")
    .reply([bash("a")]);
  log.clock.now -= 13 * 60_000;
  const [turn] = await imported(log.result("a").answer());
  expect(treeOf(turn.root, turn.spans)).toEqual(["response", "shell", "response"]);
});

test("a large output is read whole from the session's folder, while the model's input stays the preview", async () => {
  const log = new ClaudeLog()
    .prompt("Go")
    .reply([bash("a")])
    .result("a", "Preview", { toolUseResult: { persistedOutputPath: "/elsewhere/out.txt" } });
  const [turn] = await imported(log.answer(), (box) =>
    box.write(log.path.replace(".jsonl", "/tool-results/out.txt"), "Everything"),
  );
  expect([turn.tools[0].attributes["output.value"], inputsOf(turn.responses[1])]).toEqual(["Everything", ["Preview"]]);
});

test("counts in quotes are read, and one that is no number is reported", async () => {
  const box = sandbox();
  const quoted = { ...USAGE, output_tokens: "40", server_tool_use: { web_search_requests: "0" } };
  const log = new ClaudeLog()
    .prompt("Go")
    .reply([bash("a")], { usage: quoted })
    .result("a");
  log.reply([say("Done.")], { usage: { ...USAGE, input_tokens: "n/a" } });
  const { stdout, stderr } = await box.cai(["import", "--dry-run", log.save(box)]);
  const [first] = turnsOf(jsonLines(stdout))[0].responses;
  expect([tokensOf([first]).completion, metadata(first).cost_approximate]).toEqual([40, false]);
  expect(stderr).toContain("a token count that is not a number");
});
