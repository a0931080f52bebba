import { expect, test } from "vitest";
import { sources } from "../../../adapters/cursor/sources.ts";
import { type Sandbox, sandbox } from "../../support/sandbox.ts";
import { Chat, CLI, outline, promptTokens, START, spanNamed, TOKENS, timed } from "./chat.ts";
import { Flusher } from "./flusher.ts";
import { asked, ended, PROJECT, STAMP, said, writeTranscript } from "./transcripts.ts";

const DAY_MS = 24 * 3_600_000;
const roots = ({ spans }: Flusher) => spans.filter(({ parent_id }) => parent_id === null).map(({ name }) => name);

function twoTurns(box: Sandbox): string {
  return writeTranscript(box, "a", [
    ...[asked("Before the hooks"), said("Old\n\n[REDACTED]"), ended()],
    ...[asked("Fix it", STAMP), said("Looking", ["Shell", { command: "make" }]), said("Fixed"), ended()],
  ]);
}

function liveTurn(chat = new Chat("a"), start = START + 20_000) {
  return timed([chat.prompt("Fix it"), chat.shell("make"), chat.answer("Fixed")], start);
}

test("an import gives prompts, answers and tool requests at the transcript's time, and only once", () => {
  const path = twoTurns(sandbox());
  const { spans } = new Flusher().import(path).import(path);
  expect(outline(spans)).toEqual(["Before the hooks(response)", "Fix it(shell!unfinished response)"]);
  expect(spanNamed(spans, "Before the hooks").attributes["output.value"]).toBe("Old");
  expect(Date.parse(spanNamed(spans, "Fix it").start_time)).toBe(START);
  expect(promptTokens(spans)).toBe(0);
});

test.each([
  ["as it happened", START + 20_000],
  ["in a later replay", START + 40 * DAY_MS],
])("a turn captured %s is not doubled by an import before or after", (_, start) => {
  const path = twoTurns(sandbox());
  const events = liveTurn(new Chat("a"), start);
  for (const flusher of [
    new Flusher().play(events).import(path),
    new Flusher().import(path).play(events).import(path),
  ]) {
    expect(roots(flusher).sort()).toEqual(["Before the hooks", "Fix it"]);
    expect(flusher.spans.filter(({ name }) => name === "shell")).toHaveLength(1);
    expect(promptTokens(flusher.spans)).toBe(TOKENS.input_tokens);
  }
});

test("the same words said again after an import are a new turn", () => {
  const box = sandbox();
  const exchange = [said("Fixed"), ended()];
  const flusher = new Flusher().import(writeTranscript(box, "a", [asked("Fix it", STAMP), ...exchange]));
  const path = writeTranscript(box, "a", [asked("Fix it", STAMP), ...exchange, asked("Fix it"), ...exchange]);
  flusher.play(liveTurn(new Chat("a", { transcript_path: path }), START + DAY_MS)).import(path);
  expect(roots(flusher)).toEqual(["Fix it", "Fix it"]);
});

test("a live turn whose text was withheld is recognised by its time", () => {
  const flusher = new Flusher().play(liveTurn());
  Object.assign(spanNamed(flusher.spans, "Fix it").attributes, {
    "input.value": "[redacted]",
    "output.value": "[redacted]",
  });
  expect(roots(flusher.import(twoTurns(sandbox())))).toEqual(["Fix it", "Before the hooks"]);
});

test.each(["a/subagents/b", "b"])(
  "a subagent's transcript at %s is imported below its launch, and not beside it",
  (name) => {
    const box = sandbox();
    const task = said("", ["Task", { prompt: "Look", subagent_type: "explore" }]);
    const parent = writeTranscript(box, "a", [asked("Go"), task, said("Done"), ended()]);
    const child = writeTranscript(box, name, [asked("Look"), said("", ["Glob", {}]), said("Found"), ended()]);
    const { spans } = new Flusher().import(sources.discover(child)[0]?.source ?? "").import(parent);
    expect(outline(spans)).toEqual(["Go(subagent:explore(tool:Glob!unfinished response) response)"]);
  },
);

test("the CLI's wrapped launch is a subagent, and the query that Cursor writes after it is no prompt", () => {
  const box = sandbox();
  const wrapped = { namespace: "cursor", toolName: "Task", arguments: { prompt: "Look", subagent_type: "general" } };
  const notice = asked("Perform any necessary follow-up actions in response to the news.");
  writeTranscript(box, "a/subagents/b", [asked("Look"), said("Found"), ended()]);
  const records = [asked("Go"), said("", ["CallDynamicTool", wrapped]), said("Started"), notice, said("Done"), ended()];
  expect(outline(new Flusher().import(writeTranscript(box, "a", records)).spans)).toEqual([
    "Go(subagent:general(response) response)",
    "Continued without a prompt(response)",
  ]);
});

test("outcomes come from the end markers, and a last turn that may be running waits", () => {
  const records = [
    asked("A"),
    ended("aborted"),
    asked("B"),
    ended("error"),
    asked("C"),
    asked("D"),
    said("", ["Shell", {}]),
  ];
  const path = writeTranscript(sandbox(), "a", records);
  const flusher = new Flusher().import(path);
  expect(outline(flusher.spans)).toEqual(["A!interrupted", "B!error", "C!unfinished"]);
  expect(roots(flusher.import(path, Date.now() + DAY_MS))).toEqual(["A", "B", "C", "D"]);
});

test("unknown records and blocks are noted, and the blocks kept", () => {
  const odd = { role: "assistant", message: { content: [{ type: "diagram", nodes: 3 }] } };
  const { spans, diagnostics } = new Flusher().import(
    writeTranscript(sandbox(), "a", [asked("A"), { type: "bookmark" }, odd, ended()]),
  );
  expect(diagnostics).toEqual(["record type bookmark", "content block diagram"]);
  expect(spanNamed(spans, "response").attributes["output.value"]).toContain('"nodes":3');
});

test("an attached picture shows, live and imported, and no other file is read", () => {
  const box = sandbox();
  const [picture, other] = [box.write(`${PROJECT}/assets/shot.png`, "pixels"), box.write("private.png", "others")];
  const files = `<image_files>\n1. ${picture}\n2. ${other}\n</image_files>\n`;
  const chat = new Chat("b");
  const live = timed([
    chat.prompt("See"),
    chat.event("afterFileEdit", { file_path: picture, edits: [] }),
    chat.answer("Nice"),
  ]);
  const path = writeTranscript(box, "a", [asked("See", STAMP, files), said("Nice"), ended()]);
  for (const { spans } of [new Flusher().play(live), new Flusher().import(path)]) {
    const urls = Object.values(spanNamed(spans, "response").attributes).filter((value) =>
      String(value).startsWith("data:"),
    );
    expect(urls).toEqual([`data:image/png;base64,${btoa("pixels")}`]);
    expect(spanNamed(spans, "See").attributes["input.value"]).toBe("See");
  }
});

test("headless runs take their own prompts and answers from the transcript, even with no tool call", () => {
  const path = writeTranscript(sandbox(), "a", [asked("One"), said("1"), ended(), asked("Two"), said("2"), ended()]);
  const chat = new Chat("a", { ...CLI, transcript_path: path });
  const flusher = new Flusher()
    .play(timed([chat.event("sessionStart"), chat.end(), 5000, chat.shell("ls"), chat.end()]))
    .import(path);
  expect(outline(flusher.spans)).toEqual(["One(session response session.end)", "Two(shell response session.end)"]);
  expect(spanNamed(flusher.spans, "Two").attributes["output.value"]).toBe("2");
});

test("a headless run waits for its transcript to catch up", () => {
  const box = sandbox();
  const chat = new Chat("a", { ...CLI, transcript_path: writeTranscript(box, "a", [asked("One")]) });
  const flusher = new Flusher().play(timed([chat.event("sessionStart"), chat.end()]));
  expect(flusher).toMatchObject({ spans: [], pending: { soon: true } });
  writeTranscript(box, "a", [asked("One"), said("1"), ended()]);
  expect(spanNamed(flusher.flush(START + 300).spans, "One").attributes["output.value"]).toBe("1");
});

test("an old chat that is opened and closed again makes no turn", () => {
  const chat = new Chat("a", { ...CLI, transcript_path: twoTurns(sandbox()) });
  expect(new Flusher().play(timed([chat.end()], START + DAY_MS))).toMatchObject({ spans: [], buffer: [] });
});

test("a prompt or an answer that no hook carried comes from the transcript", () => {
  const chat = new Chat("a", { transcript_path: twoTurns(sandbox()) });
  const earlier = [chat.prompt("Before the hooks"), ...chat.answer("Old")];
  const [prompt, response, stop] = [chat.prompt("Fix it"), chat.response("Fixed"), chat.stop()];
  for (const events of [
    [response, stop],
    [prompt, stop],
  ]) {
    const { spans } = new Flusher().play(timed([earlier, events])).settle();
    expect(spanNamed(spans, "Fix it").attributes["output.value"]).toBe("Fixed");
  }
});
