import { randomUUID } from "node:crypto";
import { appendFileSync } from "node:fs";
import { expect, test } from "vitest";
import { copilot } from "../../../adapters/copilot/index.ts";
import { metadataOf } from "../../../src/core/span.ts";
import { sandbox, toJsonLines } from "../../support/sandbox.ts";
import { Reader, START, second } from "../shared/log/reader.ts";

const event = (type: string, data: object = {}) => ({ type, data, id: randomUUID() });
const prompt = (content: string, fields: object = {}) => event("user.message", { content, ...fields });
const inAgent = (events: object[]) => events.map((record) => ({ ...record, agentId: "kid" }));
const stopHook = (output: object) => [
  event("hook.start", { hookType: "agentStop" }),
  event("hook.end", { hookType: "agentStop", output }),
];
const usage = { model: "claude-sonnet-4.5", inputTokens: 100, outputTokens: 10 };

function reply(content: string, toolRequests: object[] = []) {
  return [
    event("assistant.turn_start"),
    event("session.usage_record", { usage }),
    event("assistant.message", { content, toolRequests }),
    event("assistant.turn_end"),
  ];
}

function tool(toolName: string, input: object, outcome: object) {
  const toolCallId = "c";
  return [
    event("tool.execution_start", { toolCallId, toolName, arguments: input }),
    event("tool.execution_complete", { toolCallId, ...outcome }),
  ];
}

function lines(events: object[], from = 0): string {
  return toJsonLines(events.map((record, index) => ({ timestamp: second(from + index), ...record })));
}

function session(events: object[], start: object = { sessionId: "s" }) {
  const path = sandbox().write(
    ".copilot/session-state/s/events.jsonl",
    lines([event("session.start", start), ...events]),
  );
  return {
    reader: new Reader(copilot, path),
    append: (more: object[]) => appendFileSync(path, lines(more, events.length + 1)),
  };
}

test.for<[string, object, object, string]>([
  ["bash", {}, { success: true, shellExecution: { exitCode: 1 } }, "shell (error)"],
  ["bash", {}, { success: true, result: { content: "no\n<exited with exit code 2>" } }, "shell (error)"],
  ["view", {}, { success: true, result: { content: "<exited with exit code 2>" } }, "tool:view"],
  ["create", { path: "a/b.js" }, { success: false, error: { code: "denied" } }, "edit:b.js (denied)"],
  ["apply_patch", { input: "*** Begin Patch\n*** Add File: c.js\n" }, { success: true }, "edit:c.js"],
])("%s %j that ends in %j is %s", ([name, input, outcome, line]) => {
  expect(
    session([prompt("Go"), ...tool(name, input, outcome)])
      .reader.import()
      .outline()[1],
  ).toBe(`  ${line}`);
});

test("a stop that runs ahead of the log waits for it, even for the prompt", () => {
  const { reader, append } = session([prompt("One"), ...reply("First"), ...stopHook({})]);
  reader.hook({ stopReason: "end_turn", timestamp: START + 13_000 }).read(2000);
  expect([reader.pending?.soon, reader.hooks.length]).toEqual([true, 1]);
  append([prompt("Two"), ...reply("Second"), ...stopHook({})]);
  expect(reader.read(2000).roots.map(({ attributes }) => attributes["output.value"])).toEqual(["First", "Second"]);
  expect([reader.pending, reader.hooks]).toEqual([undefined, []]);
});

test.for<[string, object[]]>([
  ["a stop hook that blocks", [...stopHook({ decision: "block" }), prompt("More", { delivery: "queued" })]],
  ["steering", [prompt("More", { delivery: "steering" })]],
  ["autopilot", [prompt("More", { isAutopilotContinuation: true })]],
])("a message from %s goes on with the turn", ([, events]) => {
  const { reader } = session([prompt("Go"), ...reply("Early"), ...events, ...reply("Final")]);
  expect(reader.import().roots.map(({ attributes }) => attributes["output.value"])).toEqual(["Final"]);
  expect(reader.named("response")[1]?.attributes).toMatchObject({ "input.value": "More", "llm.provider": "anthropic" });
});

test("an error or an abort ends the turn with no hook", () => {
  const { reader } = session([
    prompt("One"),
    event("session.error", { message: "429" }),
    prompt("Two"),
    event("abort"),
  ]);
  expect(reader.read().outline()).toEqual(["One (error)", "Two (interrupted)"]);
});

test("an error that Copilot recovers from does not fail the turn", () => {
  const { reader } = session([prompt("Go"), event("session.error", { message: "429" }), ...reply("Done")]);
  expect(reader.import().outline()).toEqual(["Go", "  response"]);
});

test("a command that the user runs is a turn of its own", () => {
  const requested = event("tool.user_requested", {
    toolCallId: "c",
    toolName: "local_shell",
    arguments: { command: "pwd" },
  });
  const done = event("tool.execution_complete", { toolCallId: "c", success: true, isUserRequested: true });
  const { reader } = session([prompt("Go"), ...reply("Done"), requested, done]);
  expect(reader.read().outline()).toEqual(["Go", "  response", "!pwd", "  shell"]);
});

test("a background subagent joins its turn late, and a later task for it joins the later turn", () => {
  const launch = [
    ...tool("task", { mode: "background" }, {}),
    ...inAgent([event("subagent.started", { toolCallId: "c", agentName: "explore" })]),
  ];
  const { reader, append } = session([prompt("One"), ...launch, ...reply("Started"), ...stopHook({})]);
  expect(reader.hook({ reason: "complete", timestamp: START }).read().outline()).toEqual(["One", "  response"]);
  append([
    ...inAgent([...reply("Found"), event("subagent.completed")]),
    event("system.notification", { content: "It has finished" }),
    event("assistant.message", { toolRequests: [{ name: "read_agent" }] }),
    ...reply("It found it"),
    prompt("Two"),
    ...inAgent([prompt("Look again"), ...reply("Same")]),
    event("abort"),
  ]);
  expect(reader.read().outline()).toEqual([
    ...["One", "  subagent:explore", "    response", "  response"],
    ...["Background task finished", "  response"],
    ...["Two (interrupted)", "  subagent:explore", "    response"],
  ]);
});

test("a fork's copy has the original's ids and session, even when the original is never read", () => {
  const [from, to] = [randomUUID(), randomUUID()];
  const history = [prompt("One"), ...reply("First")];
  const marker = event("session.info", { infoType: "fork", message: `Forked from "a" (${from}) as "b" (${to}).` });
  const fork = session([...history, marker, prompt("Two"), ...reply("Second")], {
    sessionId: to,
    startTime: second(6),
  });
  const original = session(history, { sessionId: from });
  expect(fork.reader.import().spans).toEqual(expect.arrayContaining(original.reader.import().spans));
  expect(fork.reader.roots.map(({ attributes }) => attributes["session.id"])).toEqual([from, to]);
});

test("chunks of one response are one call, and a release with no usage records keeps its output count", () => {
  const chunk = (content: string) => event("assistant.message", { content, apiCallId: "a", outputTokens: 7 });
  const { reader } = session([prompt("Go"), chunk("One"), chunk("Two"), event("assistant.turn_end")]);
  const calls = reader
    .import()
    .named("response")
    .map(({ attributes }) => attributes);
  expect(calls).toMatchObject([{ "output.value": "One\n\nTwo", "llm.token_count.completion": 7 }]);
  expect(calls[0]).not.toHaveProperty(["llm.token_count.prompt"]);
});

test("a picture that the log holds before its prompt is found again by a later reading", () => {
  const asset = event("session.binary_asset", { assetId: "x", data: "AAAA" });
  const { reader, append } = session([
    asset,
    prompt("Look", { attachments: [{ assetId: "x", mimeType: "image/png" }] }),
  ]);
  reader.read();
  append([...reply("Seen"), ...stopHook({})]);
  expect(reader.read().roots.map(metadataOf)).toMatchObject([{ attachments: [{ type: "image/png", size: 3 }] }]);
});

test("no call is lost to a repeated id or an early result, and a record that is written twice counts once", () => {
  const run = (text: string) => tool("bash", { command: text }, { success: true, result: { content: text } });
  const twice = run("b");
  const { reader } = session([prompt("Go"), ...run("a").reverse(), ...twice, ...twice, ...reply("Done")]);
  const shells = reader.import().named("shell");
  expect(shells.map((span) => [metadataOf(span).command, span.attributes["output.value"]])).toEqual([
    ["a", "a"],
    ["b", "b"],
  ]);
});

test("a reminder that wakes an idle agent is a turn with a plain name, and a prompt after a crash is a new turn", () => {
  const reminder = prompt("<system_reminder>Look</system_reminder>", { source: "system" });
  const crash = [event("assistant.turn_start"), event("session.resume")];
  const { reader } = session([prompt("One"), ...reply("Done"), reminder, ...crash, prompt("Two"), ...reply("Done")]);
  expect(reader.import().roots.map(({ name }) => name)).toEqual(["One", "Continued by Copilot", "Two"]);
});

test("a default model that only the shutdown names is given to the calls before it", () => {
  const answer = [event("assistant.turn_start"), event("assistant.message", { content: "Hi" })];
  const { reader } = session([prompt("Go"), ...answer, event("session.shutdown", { currentModel: "gpt-5" })]);
  expect(reader.import().named("response")[0]?.attributes["llm.model_name"]).toBe("gpt-5");
});

test("the instruction files of other agents, which Copilot reads too, count as its instructions", () => {
  expect(copilot.setup.instructionFiles).toEqual(expect.arrayContaining(["CLAUDE.md", "GEMINI.md"]));
});
