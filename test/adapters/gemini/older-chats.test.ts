import { appendFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { gemini } from "../../../adapters/gemini/index.ts";
import { spanId } from "../../../src/core/ids.ts";
import { sandbox, toJsonLines } from "../../support/sandbox.ts";
import { Reader, second } from "../shared/log/reader.ts";

const CHAT = ".gemini/tmp/shop/chats/session-2026-03-01T09-00-abcdefgh.json";
const header = { sessionId: "abcdefgh-1", projectHash: "p", startTime: second(0) };
const ask = (at: number, content: string) => ({ id: `u${at}`, timestamp: second(at), type: "user", content });
const notice = (at: number) => ({ id: `n${at}`, timestamp: second(at), type: "info", content: "Request cancelled." });
const document = (messages: object[], fields = {}) => JSON.stringify({ ...header, messages, ...fields }, null, 2);

function reply(at: number, content: string, toolCalls?: object[]) {
  return {
    id: `g${at}`,
    timestamp: second(at),
    type: "gemini",
    content,
    model: "m",
    tokens: { input: 100 },
    toolCalls,
  };
}

function finished(at: number, name: string, output: string, args = {}) {
  const result = [{ functionResponse: { response: { output } } }];
  return { id: name, name, args, status: "success", timestamp: second(at), result };
}

test("a .json chat is followed as it is rewritten, and its copy in a .jsonl file has the same spans", () => {
  const first = [ask(1, "One"), reply(2, "Reading"), ask(3, "[Function Response: read_many_files]x"), reply(4, "Read")];
  const all = [...first, ask(10, "Two"), reply(11, "Done")];
  const path = sandbox().write(CHAT, document(first));
  const reader = new Reader(gemini, path).import();
  writeFileSync(path, document(all).slice(0, 200));
  expect(reader.import().diagnostics).toEqual(["a whole file: not a complete JSON chat"]);
  writeFileSync(path, document(all));
  expect(reader.import().outline()).toEqual(["One", "  response", "  response", "Two", "  response"]);
  writeFileSync(`${path}l`, toJsonLines([header, ...all]));
  expect(gemini.sources.discover(path)).toEqual([{ source: `${path}l` }]);
  expect(new Reader(gemini, `${path}l`).import().spans).toEqual(reader.spans);
});

test("a .json subagent is nested under the tool that is named after it", () => {
  const box = sandbox();
  const calls = [finished(9, "read_file", "x"), finished(9, "cli_help", "Use /help", { question: "How?" })];
  const path = box.write(CHAT, document([ask(1, "Go"), reply(2, "", calls), reply(10, "Done")]));
  const fields = { sessionId: "kid", kind: "subagent", startTime: second(3) };
  const child = box.write(
    ".gemini/tmp/shop/chats/abcdefgh-1/kid.json",
    document([ask(3, "How?"), reply(4, "So")], fields),
  );
  expect(gemini.sources.discover(child)).toEqual([{ source: path }]);
  expect(new Reader(gemini, path).import().outline().slice(2, -1)).toEqual([
    "  tool:read_file",
    "  subagent:cli_help",
    "    response",
  ]);
});

test("a subagent's log that matches no call is reported", () => {
  const box = sandbox();
  const path = box.write(CHAT, document([ask(1, "Go"), reply(2, "Done")]));
  const fields = { sessionId: "kid", kind: "subagent", startTime: second(30) };
  box.write(".gemini/tmp/shop/chats/abcdefgh-1/kid.json", document([ask(30, "How?"), reply(31, "So")], fields));
  expect(new Reader(gemini, path).import().diagnostics).toEqual([expect.stringContaining("matches no call")]);
});

test("only chats are taken for logs among the .json files in Gemini's folder", () => {
  const names = ["chats/session-a.json", "chats/id/kid.json", "logs.json", "checkpoints/a.json"];
  expect(names.map((name) => gemini.sources.matchesName(`/tmp/shop/${name}`))).toEqual([true, true, false, false]);
});

test("a reply that is written again counts once, turns later too, and keeps its tool's full output", () => {
  const read = (output: string) => reply(2, "", [finished(3, "read_file", output)]);
  const turns = [ask(1, "One"), read("full"), reply(4, "Read"), read("masked"), ask(10, "Two"), reply(11, "Done")];
  const path = sandbox().write(`${CHAT}l`, toJsonLines([header, ...turns]));
  const reader = new Reader(gemini, path).import();
  // The clock was set back before the last reply, which is new all the same.
  appendFileSync(path, toJsonLines([ask(20, "Three"), read("masked"), reply(19, "Done")]));
  expect(reader.import().tokens("prompt")).toBe(400);
  expect(reader.named("tool:read_file").map(({ attributes }) => attributes["output.value"])).toEqual(["full"]);
});

test("an early Esc interrupts the prompt after it, not the answered turn before it", () => {
  const messages = [ask(1, "One"), reply(2, "Done"), notice(10), ask(10.005, "Two")];
  const path = sandbox().write(`${CHAT}l`, toJsonLines([header, ...messages]));
  const reader = new Reader(gemini, path).read();
  appendFileSync(path, toJsonLines([ask(20, "Three"), reply(21, "Done")]));
  expect(reader.import().outline()).toEqual(["One", "  response", "Two (interrupted)", "Three", "  response"]);
});

test("Gemini's own request to continue starts no turn, and the reply keeps the id that the first release gave it", () => {
  const nudge = {
    ...ask(3, ""),
    content: [{ text: "System: Please continue." }],
    displayContent: [{ functionResponse: {} }],
  };
  const path = sandbox().write(`${CHAT}l`, toJsonLines([header, ask(1, "Go"), reply(2, ""), nudge, reply(4, "Done")]));
  const reader = new Reader(gemini, path).import();
  expect(reader.outline()).toEqual(["Go", "  response", "  response"]);
  expect(reader.named("response")[1]?.context.span_id).toBe(spanId("gemini", "model", "u3:g4"));
});

const FILES = ["Explain @a.ts", "\n--- Content from referenced files ---", "\nContent from @a.ts:\n", "code"];

test.each([[FILES.join("")], [FILES.map((text) => ({ text }))]])(
  "files that @ pulled in are no part of the prompt %j",
  (content) => {
    const path = sandbox().write(CHAT, document([{ ...ask(1, ""), content }, reply(2, "Done")]));
    expect(new Reader(gemini, path).import().roots[0]?.attributes["input.value"]).toBe("Explain @a.ts");
  },
);

test("a .json chat is known whatever the order of its fields", () => {
  const path = sandbox().write(
    CHAT,
    JSON.stringify({ messages: [ask(1, "Go"), reply(2, "Done")], ...header }, null, 2),
  );
  expect(gemini.sources.ownsTranscript({ path, bytes: 1, modifiedAt: 0 })).toBe(true);
});
