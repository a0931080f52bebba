import { expect, test } from "vitest";
import type { JsonObject } from "../../../src/core/json.ts";
import { metadataOf } from "../../../src/core/span.ts";
import { Chat, outline, spanNamed, timed } from "./chat.ts";
import { Flusher } from "./flusher.ts";

/** The tool spans of a turn that holds these events. */
function toolsOf(compose: (chat: Chat) => JsonObject[], common: JsonObject = {}) {
  const chat = new Chat("a", common);
  const { spans, diagnostics } = new Flusher()
    .play(timed([chat.prompt("Go"), compose(chat), chat.answer("Done")]))
    .settle();
  const names = outline(spans, spanNamed(spans, "Go").context.span_id).filter((name) => name !== "response");
  return { spans, diagnostics, names };
}

test("a command's two events make one span in either order, with its output and real duration", () => {
  for (const order of ["toSorted", "toReversed"] as const) {
    const { spans, names } = toolsOf((chat) => chat.shell("make", "built")[order]());
    expect(names).toEqual(["shell"]);
    const shell = spanNamed(spans, "shell");
    expect(shell.attributes).toMatchObject({ "output.value": "built", metadata: { command: "make", exit_code: 0 } });
    expect(Date.parse(shell.end_time) - Date.parse(shell.start_time)).toBe(5);
  }
});

test("the same command run twice at once keeps each run's own result", () => {
  const { spans } = toolsOf((chat) => {
    const [first, second] = [chat.shell("flaky", "bad", 1), chat.shell("flaky", "good")];
    return [first[0], second[0], second[1], first[1]];
  });
  const results = spans
    .filter(({ name }) => name === "shell")
    .map((span) => [span.attributes["output.value"], span.status_code]);
  expect(results.sort()).toEqual([
    ["bad", "ERROR"],
    ["good", "OK"],
  ]);
});

test("a repeated delivery is one call, and a reused or empty id is not", () => {
  const { names } = toolsOf((chat) => {
    const once = chat.read("/srv/a.ts");
    const again = { ...once, transcript_path: "/srv/a.jsonl" };
    return [once, again, ...["ReadFile", "ReadFile", "", ""].map((id) => chat.read("/srv/a.ts", { tool_use_id: id }))];
  });
  expect(names).toHaveLength(5);
});

test("a command that another hook rewrote is still one call", () => {
  const { names } = toolsOf((chat) => {
    const [specific, generic] = chat.shell("wrapper make");
    const request = { tool_name: "Shell", tool_input: { command: "make" }, tool_use_id: generic.tool_use_id };
    return [chat.event("preToolUse", request), specific, generic];
  });
  expect(names).toEqual(["shell"]);
});

test("an edit is one span with its diff, though its own read failed and Windows spells the path two ways", () => {
  const edits = [{ old_string: "", new_string: "new" }];
  const { spans, names } = toolsOf(
    (chat) => [
      chat.failure("Read", { file_path: "c:\\My App\\new.md" }, { tool_use_id: "x\ny" }),
      chat.event("afterFileEdit", { file_path: "/C:/My App/new.md", edits }),
      chat.tool("Write", { file_path: "c:\\My App\\new.md" }, { tool_use_id: "x\ny" }),
    ],
    { workspace_roots: ["/c:/My App"] },
  );
  expect(names).toEqual(["edit:new.md"]);
  expect(JSON.parse(String(spanNamed(spans, "edit:new.md").attributes["input.value"])).edits).toEqual(edits);
  expect(metadataOf(spanNamed(spans, "Go")).cwd).toBe("c:\\My App");
});

test("an MCP call is joined whatever the order of its keys, and shows its error, picture and unknown block", () => {
  const content = [
    { type: "text", text: "No such page" },
    { type: "image", mimeType: "image/png", data: "AAAA" },
    { type: "hologram" },
  ];
  const result = JSON.stringify({ content, isError: true });
  const { spans, names, diagnostics } = toolsOf((chat) => [
    chat.event("afterMCPExecution", {
      tool_name: "open",
      tool_input: '{"b":2,"a":1}',
      result_json: result,
      duration: 9,
    }),
    chat.tool("MCP:open", { a: 1, b: 2 }, { tool_output: result }),
  ]);
  expect(names).toEqual(["mcp:open!error"]);
  expect(Object.values(spanNamed(spans, "response").attributes)).toContain("data:image/png;base64,AAAA");
  expect(diagnostics).toEqual(["content block hologram"]);
});

test("denied, timed-out and unanswered calls say so", () => {
  const { names } = toolsOf((chat) => [
    chat.failure("Delete", { file_path: "/srv/a" }, { failure_type: "permission_denied" }),
    chat.failure("Grep", { pattern: "x" }, { failure_type: "timeout" }),
    chat.event("preToolUse", { tool_name: "Ask", tool_input: {}, tool_use_id: "q" }),
  ]);
  expect(names).toEqual(["tool:Delete!denied", "tool:Grep!error", "tool:Ask!unfinished"]);
});

test("with only the specific events registered, the turn is sent at its stop", () => {
  const chat = new Chat("a");
  const prompt = chat.prompt("Go");
  const edit = chat.event("afterFileEdit", { file_path: "a.ts", edits: [] });
  const read = chat.event("beforeReadFile", { file_path: "a.ts", content: "whole file" });
  const { spans } = new Flusher().play(timed([prompt, read, edit, chat.shell("make")[0], chat.answer("Done")]));
  expect(outline(spans)).toEqual(["Go(tool:Read edit:a.ts shell response)"]);
});

test("a failure that trails the stop still marks its command, and a later call joins the turn", () => {
  const chat = new Chat("a");
  const opening = [chat.prompt("Go"), chat.read("/srv/a.ts")];
  const [specific, generic] = chat.shell("make", "no", 2);
  const { spans } = new Flusher().play(
    timed([opening, specific, chat.answer("Done"), generic, chat.shell("late"), generic]),
  );
  expect(outline(spans)).toEqual(["Go(tool:Read shell!error response shell)"]);
});

test("a watched turn shows an action only when no event can change it, and ends with the same spans", () => {
  const chat = new Chat("a");
  const opening = [chat.prompt("Go"), ...chat.shell("make"), chat.read("/srv/a.ts", { tool_use_id: "e" })];
  const events = timed([
    opening,
    chat.tool("Write", { file_path: "/srv/a.ts" }, { tool_use_id: "e" }),
    chat.answer("Done"),
  ]);
  const watcher = new Flusher(true).play(events.slice(0, 5));
  expect(watcher.spans.map(({ name }) => name)).toEqual(["shell"]);
  expect(watcher.flush(watcher.pending?.until ?? 0).spans.map(({ name }) => name)).toEqual(["shell", "edit:a.ts"]);
  expect(watcher.play(events.slice(5)).spans).toEqual(new Flusher().play(events).spans);
});

test("fields of the wrong type spoil nothing else", () => {
  const odd = [null, 7, [], { a: {} }, "text", true];
  const names = [
    "postToolUse",
    "afterShellExecution",
    "afterMCPExecution",
    "afterFileEdit",
    "subagentStop",
    "afterAgentThought",
  ];
  const fields = [
    "tool_name",
    "tool_input",
    "tool_output",
    "command",
    "edits",
    "file_path",
    "duration",
    "text",
    "task",
    "model",
  ];
  const { spans } = toolsOf((chat) =>
    names.flatMap((name) =>
      odd.map((value) => chat.event(name, Object.fromEntries(fields.map((field) => [field, value])))),
    ),
  );
  expect(spanNamed(spans, "Go").attributes["output.value"]).toBe("Done");
});
