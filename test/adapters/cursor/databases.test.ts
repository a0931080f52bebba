import { readdirSync, utimesSync } from "node:fs";
import { dirname, join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { expect, test } from "vitest";
import { sources } from "../../../adapters/cursor/sources.ts";
import { metadataOf } from "../../../src/core/span.ts";
import { type Sandbox, sandbox } from "../../support/sandbox.ts";
import { Chat, CLI, outline, promptTokens, START, spanNamed, timed } from "./chat.ts";
import {
  assistant,
  called,
  exchange,
  IDE_DATABASE,
  replied,
  runSql,
  thought,
  typed,
  user,
  writeCliChat,
  writeIdeChat,
} from "./databases.ts";
import { Flusher } from "./flusher.ts";
import { asked, ended, STAMP, said, writeTranscript } from "./transcripts.ts";

const query = (prompt: string) => user(`<timestamp>${STAMP}</timestamp>\n<user_query>\n${prompt}\n</user_query>`);
const importFile = (path: string, now?: number) => new Flusher().importFile(path, now);
const live = (box: Sandbox, eager = false) => new Flusher(eager, { HOME: box.home });

test("an IDE chat gives its model, times, thinking, results and tokens", () => {
  const path = writeIdeChat(
    sandbox(),
    "a",
    [
      typed("Find it"),
      thought("Read first"),
      called("read_file_v2", {}, { contents: "rate = 7" }, { params: '{"targetFile":"/srv/app/tax.ts"}' }),
      null,
      replied("", { toolFormerData: { additionalData: { status: "error" } } }),
      replied("Seven", { tokenCount: { inputTokens: 1200, outputTokens: 30 } }),
      typed("Thanks", { modelInfo: { modelName: "claude-4.6-sonnet-medium" } }),
      replied("Welcome", { tokenCount: { inputTokens: 0, outputTokens: 0 }, turnDurationMs: 4000 }),
    ],
    { name: "Tax rate", workspaceIdentifier: { uri: { fsPath: "/srv/app" } } },
  );
  const { spans, diagnostics } = importFile(path);
  expect(outline(spans)).toEqual(["Find it(thinking tool:Read response)", "Thanks(response)"]);
  expect(spanNamed(spans, "Find it")).toMatchObject({
    start_time: "2026-05-06T12:00:20.000Z",
    end_time: "2026-05-06T12:00:25.000Z",
    attributes: { session_label: "Tax rate", "output.value": "Seven", metadata: { cwd: "/srv/app" } },
  });
  expect(spanNamed(spans, "Thanks").end_time).toBe("2026-05-06T12:00:30.000Z");
  expect(spanNamed(spans, "tool:Read").attributes["output.value"]).toBe("rate = 7");
  const calls = spans.filter(({ span_kind }) => span_kind === "LLM").map(({ attributes }) => attributes);
  expect(calls.map((call) => [call["llm.model_name"], call["llm.token_count.prompt"]])).toEqual([
    ["gpt-5.5", 1200],
    ["claude-sonnet-4-6", undefined],
  ]);
  expect(diagnostics).toEqual([]);
});

test.each([
  ["shell!denied", "run_terminal_cmd", {}, { userDecision: "rejected" }],
  ["shell!denied", "run_terminal_command_v2", { rejected: true }, {}],
  ["shell!error", "run_terminal_command_v2", { output: "no", exitCode: 2 }, {}],
  ["shell!interrupted", "run_terminal_cmd", undefined, { status: "cancelled" }],
  ["shell!unfinished", "run_terminal_cmd", undefined, { status: "loading" }],
  ["tool:Read!error", "read_file", undefined, { status: "error", error: '{"clientVisibleErrorMessage":"No file"}' }],
  ["edit:a.ts!denied", "edit_file_v2", undefined, { status: "cancelled", error: "Edit rejected: User chose to skip" }],
  ["edit:a.ts", "search_replace", { diff: {} }, { userDecision: "rejected" }],
  ["mcp:find!error", "mcp_docs_find", { result: '{"isError":true}' }, { params: '{"tools":[{"name":"find"}]}' }],
])("the IDE's record of a call becomes %s (%s)", (span, name, result, fields) => {
  const call = called(name, { command: "make", path: "/srv/a.ts" }, result, fields);
  const { spans } = importFile(writeIdeChat(sandbox(), "a", [typed("Go"), call, replied("Done")]));
  expect(outline(spans)).toEqual([`Go(${span} response)`]);
});

test("a last turn that may be running waits, and an aborted or failed one says so", () => {
  const box = sandbox();
  const failure = replied("", { errorDetails: { message: "Rate limited" } });
  const path = writeIdeChat(box, "a", [typed("One"), failure, typed("Two"), replied("Half")], { status: "aborted" });
  expect(outline(importFile(path, START + 60_000).spans)).toEqual(["One!error(response)"]);
  expect(outline(importFile(path).spans)).toEqual(["One!error(response)", "Two!interrupted(response)"]);
});

test.each([
  ["the launch's result", "b", { agentId: "b" }, {}, { subagentInfo: { parentComposerId: "a" } }],
  ["the call's id", "task-call-task_v2", {}, {}, {}],
  ["the parent's list", "b", {}, { subComposerIds: ["b"] }, {}],
  ["the subagent's own note", "noted", {}, {}, { subagentInfo: { parentComposerId: "a" } }],
])("an IDE subagent that is linked by %s goes below its launch", (_, child, result, parentFields, childFields) => {
  const box = sandbox();
  const launch = called("task_v2", { prompt: "Look", subagent_type: "explore" }, result);
  writeIdeChat(box, "a", [typed("Go"), launch, replied("Done")], parentFields);
  writeIdeChat(box, "draft", []);
  const path = writeIdeChat(box, child, [typed("Look"), called("grep", {}, "hit"), replied("Seen")], childFields);
  expect(outline(importFile(path).spans)).toEqual(["Go(subagent:explore(tool:Grep response) response)"]);
});

test("an IDE chat that names no folder gets the workspace of a file that it touched", () => {
  const box = sandbox();
  for (const [id, folder] of Object.entries({ one: "/srv", two: "/srv/my%20app", three: "/srv/my" })) {
    box.write(`.config/Cursor/User/workspaceStorage/${id}/workspace.json`, `{"folder":"file://${folder}"}`);
  }
  const read = called("read_file", { target_file: "/srv/my app/a.ts" }, {});
  const { spans } = importFile(writeIdeChat(box, "a", [typed("Go"), read, replied("Done")]));
  expect(metadataOf(spanNamed(spans, "Go")).cwd).toBe("/srv/my app");
});

test("only the chat that changed gets a new stamp", () => {
  const box = sandbox();
  writeIdeChat(box, "a", [typed("One"), replied("1")]);
  const path = writeIdeChat(box, "b", [typed("Two"), replied("2")]);
  const [a, b] = sources.discover(path).map(({ stamp }) => stamp);
  writeIdeChat(box, "b", [typed("Two"), replied("3")]);
  utimesSync(path, 1, 1);
  expect(sources.discover(path).map(({ stamp }) => stamp === a || stamp === b)).toEqual([true, false]);
});

test("a CLI chat gives its results, durations, reasoning, folder and subagents", () => {
  const box = sandbox();
  const child = writeCliChat(box, "b", [query("Look"), assistant("Seen")], { subagentInfo: { parentAgentId: "a" } });
  const path = writeCliChat(box, "a", [
    { role: "system", content: "Be good" },
    { role: "user", content: "<user_info>\nWorkspace Path: /srv/app\n</user_info>" },
    query("Go"),
    { role: "assistant", content: [{ type: "reasoning", text: "Plan" }, { type: "redacted-reasoning" }] },
    ...exchange("Shell", { command: "make" }, "Exit code: 2\nBroken", { failure: { executionTime: 1500 } }),
    user("<system_reminder>Keep going</system_reminder>"),
    ...exchange("Shell", { command: "rm x" }, "Rejected: no"),
    { ...user("What happened so far"), providerOptions: { cursor: { isSummary: true } } },
    ...exchange("Task", { prompt: "Look", subagent_type: "explore" }, "Seen", { success: { agentId: "b" } }),
    assistant("Done"),
  ]);
  const { spans, diagnostics } = importFile(child).importFile(path);
  expect(outline(spans)).toEqual(["Go(thinking shell!error shell!denied subagent:explore(response) response)"]);
  expect(spanNamed(spans, "Go")).toMatchObject({
    end_time: expect.stringContaining("2026-05-06T12:00:01.5"),
    attributes: { "output.value": "Done", metadata: { cwd: "/srv/app", model: "composer-2.5" } },
  });
  expect(diagnostics).toEqual([]);
});

test("turns that only the transcript or only the database has are kept, in order", () => {
  const box = sandbox();
  const turns = (...names: string[]) => names.flatMap((name) => [asked(name), said(`${name}!`), ended()]);
  const transcript = writeTranscript(box, "a", turns("Old", "See @/srv/app/a.ts", "Again", "Again"));
  const bubbles = ["See @a.ts", "Again", "Again", "New"].flatMap((name, index) => [
    typed(name),
    replied(index === 0 ? "See @/srv/app/a.ts!" : `${name}!`),
  ]);
  const database = writeIdeChat(box, "a", bubbles);
  const names = ["Old", "See @/srv/app/a.ts", "Again", "Again", "New"].map((name) => `${name}(response)`);
  expect(outline(importFile(transcript).spans)).toEqual(names);
  expect(importFile(database).spans).toEqual(importFile(transcript).spans);
});

function declinedTurn(chat = new Chat("a")) {
  const prompt = chat.prompt("Clean up");
  const read = chat.read("/srv/app/a.ts", { tool_output: '{"content_length":5}' });

  return timed([prompt, read, 3000, chat.shell("rm -r build", ""), 3000, chat.answer("Left it")], START + 20_000);
}

const DECLINED_BUBBLES = [
  typed("Clean up"),
  called("read_file", { target_file: "/srv/app/a.ts" }, { contents: "hello" }),
  called("run_terminal_cmd", { command: "rm -r build" }, {}, { userDecision: "rejected" }),
  replied("Left it"),
];

test.each(["IDE", "CLI"])("the %s's database tells a live turn what was read and what was declined", (surface) => {
  const box = sandbox();
  if (surface === "IDE") writeIdeChat(box, "a", DECLINED_BUBBLES);
  else {
    const read = exchange("Read", { path: "/srv/app/a.ts" }, "hello");
    const shell = exchange("Shell", { command: "rm -r build" }, "No", { rejected: {} });
    writeCliChat(box, "a", [query("Clean up"), ...read, ...shell, assistant("Left it")]);
  }
  const { spans } = live(box).play(declinedTurn(new Chat("a", surface === "CLI" ? CLI : {})));
  expect(outline(spans)).toEqual(["Clean up(tool:Read shell!denied response)"]);
  expect(spanNamed(spans, "tool:Read").attributes["output.value"]).toBe("hello");
});

test.each([false, true])("a silent command waits a little for a database that is behind (watching: %s)", (eager) => {
  const box = sandbox();
  writeIdeChat(box, "a", DECLINED_BUBBLES.slice(0, 1));
  const [waiting, givenUp] = [live(box, eager).play(declinedTurn()), live(box, eager).play(declinedTurn())];
  expect(waiting).toMatchObject({ spans: [], pending: { soon: true } });
  expect(outline(givenUp.settle().spans)).toEqual(["Clean up(tool:Read shell response)"]);
  writeIdeChat(box, "a", DECLINED_BUBBLES);
  expect(outline(waiting.flush(START + 28_000).spans)).toEqual(["Clean up(tool:Read shell!denied response)"]);
});

test("a declined command that sent no event is added, and an earlier turn's decision is not reused", () => {
  const box = sandbox();
  writeIdeChat(box, "a", DECLINED_BUBBLES);
  const chat = new Chat("a");
  const flusher = live(box).play(timed([chat.prompt("Clean up"), 5000, chat.answer("Left it")], START + 20_000));
  flusher.play(timed([chat.prompt("Clean up"), chat.shell("rm -r build", ""), chat.answer("Gone")], START + 600_000));
  expect(outline(flusher.settle().spans)).toEqual(["Clean up(shell!denied response)", "Clean up(shell response)"]);
});

test("the database names the model of an Auto turn, and has the tokens that old hooks lack", () => {
  const box = sandbox();
  const fields = { modelInfo: { modelName: "gpt-5" }, tokenCount: { inputTokens: 40, outputTokens: 2 } };
  writeIdeChat(box, "a", [typed("Hi"), replied("Hello", fields)]);
  const chat = new Chat("a", { model: "default" });
  const { spans } = live(box).play(timed([chat.prompt("Hi"), chat.response("Hello", {}), chat.stop("completed", {})]));
  expect(spanNamed(spans, "response").attributes["llm.model_name"]).toBe("gpt-5");
  expect(promptTokens(spans)).toBe(40);
});

test("a damaged database is named, and the live turn and the transcript are stored without it", () => {
  const box = sandbox();
  box.write(IDE_DATABASE, "not a database ".repeat(100));
  const flusher = live(box).play(declinedTurn());
  flusher.importFile(writeTranscript(box, "b", [asked("Other"), said("Yes"), ended()]));
  expect(outline(flusher.spans)).toEqual(["Clean up(tool:Read shell response)", "Other(response)"]);
  expect(flusher.diagnostics).toContain("the details in a database that cannot be read (file is not a database)");
});

test("an import finds the databases of all three systems, names those that it cannot read, and repeats nothing", async () => {
  const box = sandbox();
  const folders = { Linux: ".config", macOS: "Library/Application Support", Windows: "AppData/Roaming" };
  const files = Object.entries(folders).map(([name, folder]) =>
    writeIdeChat(box, name, [typed(name), replied("Yes")], {}, IDE_DATABASE.replace(".config", folder)),
  );
  const damaged = box.write(".cursor/chats/0123abcd/damaged/store.db", "garbage ".repeat(100));
  const unknown = runSql(join(box.home, ".cursor/chats/0123abcd/unknown/store.db"), "CREATE TABLE other (x)");
  const locked = writeCliChat(box, "locked", [query("Locked"), assistant("Yes")]);
  const owner = new DatabaseSync(locked);
  owner.exec("PRAGMA journal_mode = DELETE; BEGIN EXCLUSIVE; DELETE FROM blobs");
  const first = await box.cai(["import"]);
  owner.close();
  expect(first.stdout + first.stderr).toContain("3 sessions, 3 turns");
  for (const path of [damaged, unknown, locked]) expect(first.stdout + first.stderr).toContain(path);
  const second = await box.cai(["import"]);
  expect(second.stdout + second.stderr).toContain("1 session, 1 turn");
  for (const file of files) expect(readdirSync(dirname(file))).toEqual(["state.vscdb"]);
});
