import { appendFileSync, rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { gemini } from "../../../adapters/gemini/index.ts";
import { metadataOf } from "../../../src/core/span.ts";
import { sandbox, toJsonLines } from "../../support/sandbox.ts";
import { Reader, second } from "../shared/log/reader.ts";

const SESSION = "0a1b2c3d-session";
const tokens = { input: 100, cached: 60, output: 10, thoughts: 5, tool: 2 };
const user = (id: string, text: string) => ({ id, type: "user", content: [{ text }] });
const reply = (id: string, content: string, toolCalls?: object[]) => ({
  id,
  type: "gemini",
  model: "gemini-2.5-pro",
  content,
  tokens,
  toolCalls,
});
const copy = (id: string, text: string) => ({ id, type: "gemini", content: [{ text }] });

function tool(name: string, status: string, response: object, fields: object = {}) {
  return { id: "c", name, status, result: [{ functionResponse: { response } }], ...fields };
}

function chatLog(records: object[], from = 1): string {
  return toJsonLines(records.map((record, index) => ({ timestamp: second(from + index), ...record })));
}

function chat(records: object[], eager = false) {
  const box = sandbox();
  const header = toJsonLines([{ sessionId: SESSION, projectHash: "h", startTime: second(0) }]);
  const path = box.write("shop/chats/session-1-0a1b2c3d.jsonl", header + chatLog(records));
  return { box, path, reader: new Reader(gemini, path, eager) };
}

test("a message written three times is one call, with thoughts counted as output", () => {
  const calls = (status: string) => [tool("glob", status, { output: "a.js" })];
  const { reader, box } = chat([
    user("p", "Find it"),
    reply("m", ""),
    reply("m", "", calls("scheduled")),
    reply("m", "", calls("success")),
  ]);
  box.write("shop/.project_root", "/srv/shop\n");
  expect(reader.import().outline()).toEqual(["Find it (unfinished)", "  response", "  tool:glob"]);
  expect(reader.named("response")[0]?.attributes).toMatchObject({
    "llm.token_count.prompt": 102,
    "llm.token_count.completion": 15,
    "llm.token_count.prompt_details.cache_read": 60,
  });
  expect(reader.roots.map(metadataOf)).toMatchObject([{ cwd: "/srv/shop" }]);
});

test.for<[string, object, string]>([
  [
    "success",
    { output: "<untrusted_context>\nOutput: no\nExit Code: 2\nProcess Group PGID: 7\n</untrusted_context>" },
    " (error)",
  ],
  ["success", { output: "Output: (empty)\nSignal: 9\nProcess Group PGID: 7" }, " (error)"],
  ["success", { output: "Output: a\nExit Code: 2\nb\nProcess Group PGID: 7" }, ""],
  ["error", { error: "Tool execution denied by policy." }, " (denied)"],
  ["cancelled", { error: "[Operation Cancelled] Reason: Esc" }, " (interrupted)"],
])("a command that Gemini calls %s is judged by %j", ([status, response, flaw]) => {
  const { reader } = chat([user("p", "Run"), reply("m", "", [tool("run_shell_command", status, response)])]);
  expect(reader.import().outline()[2]).toBe(`  shell${flaw}`);
});

test("an interrupted turn keeps its paid calls although the log removes them", () => {
  const cancelled = { id: "i", type: "info", content: "Request cancelled." };
  const { reader } = chat([
    user("p", "Run"),
    reply("m", "", [tool("glob", "success", {})]),
    cancelled,
    { $patch: { removeIds: ["p", "m"] } },
    { $rewindTo: "p" },
  ]);
  expect(reader.read().outline()).toEqual(["Run (interrupted)", "  response", "  tool:glob"]);
});

test("an API error that the log shows fails the turn", () => {
  const { reader } = chat([user("p", "Run"), { id: "e", type: "error", content: "[API Error: quota]" }]);
  expect(reader.read().roots.map(({ status_message }) => status_message)).toEqual(["[API Error: quota]"]);
});

test.for(["<state_snapshot>Short</state_snapshot>", "Short"])("compression to %j copies no prompt", (summary) => {
  const copies = [user("s", summary), copy("a", "Understood"), user("p2", "One"), copy("m2", "Done")];
  const { reader } = chat([
    user("p", "One"),
    reply("m", "Done"),
    ...copies,
    { $patch: {} },
    user("q", "Two"),
    reply("n", "Done"),
  ]);
  expect(reader.import().outline()).toEqual(["One", "  response", "  compaction", "Two", "  response"]);
});

test("only what a person typed opens a turn", () => {
  const { reader } = chat([
    user("a", "<session_context>Linux</session_context>"),
    user("b", "Here is the user's editor context as a JSON object."),
    user(
      "c",
      "I ran the following shell command:\n```sh\npwd\n```\n\nThis produced the following result:\n```\n/srv\n```",
    ),
    { ...user("p", "Explain @a.js and all of its text"), displayContent: [{ text: "Explain @a.js" }] },
    user("d", "System: Potential loop detected. Step back."),
    { id: "e", type: "gemini", content: "Made up", tokens: null },
    reply("m", "It adds"),
  ]);
  expect(reader.import().outline()).toEqual(["!pwd", "  shell", "Explain @a.js", "  response"]);
});

test("with no hooks, an answer ends its turn once the log has been quiet, and not in mid-line", () => {
  const { reader, path } = chat([user("p", "Run"), reply("m", "Looking")], true);
  expect(reader.read(-500).named("response")).toEqual([]);
  const rest = chatLog([reply("m", "Looking", [tool("glob", "success", {})]), reply("n", "Found")], 3);
  appendFileSync(path, rest.slice(0, 20));
  expect(reader.read(5000).roots).toEqual([]);
  appendFileSync(path, rest.slice(20));
  expect(reader.read(5000).roots.map(({ attributes }) => attributes["output.value"])).toEqual(["Found"]);
});

test("a prompt hook closes the turn before it, and not its own", () => {
  const { reader } = chat([user("p", "One"), { $set: {} }]);
  const prompt = (at: number) => ({ hook_event_name: "BeforeAgent", timestamp: second(at) });
  expect(reader.hook(prompt(0.9)).read().outline()).toEqual([]);
  expect(reader.hook(prompt(9)).read().outline()).toEqual(["One (unfinished)"]);
});

describe("subagents", () => {
  const args = { agent_name: "scout", prompt: "Look around" };

  function family(launch: object) {
    const parent = chat([user("p", "Delegate"), reply("m", "", [{ args, ...launch }])]);
    const header = toJsonLines([{ sessionId: "kid", projectHash: "h", kind: "subagent", startTime: second(3) }]);
    const child = parent.box.write(
      `shop/chats/${SESSION}/kid.jsonl`,
      header + chatLog([user("k", args.prompt), reply("r", "Seen")], 3),
    );
    return { ...parent, child };
  }

  test.for<[string, object]>([
    ["error", tool("invoke_agent", "success", { output: "Subagent 'scout' failed. Error: 400" }, { agentId: "kid" })],
    ["error", tool("invoke_agent", "success", { output: "Termination Reason: MAX_TURNS" }, { agentId: "kid" })],
    ["interrupted", tool("invoke_agent", "cancelled", {}, { timestamp: second(9) })],
    ["unfinished", { name: "invoke_agent", status: "scheduled" }],
  ])("one that ends as %s keeps its calls, with or without a link", ([outcome, launch]) => {
    expect(family(launch).reader.import().outline().slice(2)).toEqual([
      `  subagent:scout (${outcome})`,
      "    response",
    ]);
  });

  test("its log is read through its parent's, not a resume's stub, and by itself once that is gone", () => {
    const { box, path, child } = family({});
    const stub = box.write("shop/chats/session-0-0a1b2c3d.jsonl", toJsonLines([{ sessionId: SESSION }]));
    expect(gemini.sources.discover(child)[0]?.source).toBe(path);
    for (const file of [path, stub]) rmSync(file);
    expect(gemini.sources.discover(child)[0]?.source).toBe(child);
    const { roots } = new Reader(gemini, child).import();
    expect(roots.map((root) => [metadataOf(root).origin, root.attributes["session.id"]])).toEqual([["none", SESSION]]);
  });
});
