import { expect, test } from "vitest";
import { metadataOf } from "../../../src/core/span.ts";
import { sandbox } from "../../support/sandbox.ts";
import { Chat, CLI, outline, spanNamed, timed } from "./chat.ts";
import { Flusher } from "./flusher.ts";
import { asked, ended, said, writeTranscript } from "./transcripts.ts";

const play = (...items: Parameters<typeof timed>[0]) => new Flusher().play(timed(items));
const launch = (chat: Chat, result: object, input: object = {}) =>
  chat.tool("Task", { prompt: "Look", subagent_type: "general", ...input }, { tool_output: JSON.stringify(result) });

test("an unknown conversation before a subagent's stop is that subagent, unless it is elsewhere or has a prompt", () => {
  const [chat, child, other] = [new Chat("a"), new Chat("b").newGeneration(), new Chat("c")];
  const elsewhere = new Chat("d", { workspace_roots: ["/srv/other"] });
  const work = [
    chat.prompt("Go"),
    child.read("/srv/a.ts"),
    other.prompt("Mine"),
    ...other.shell("x"),
    ...elsewhere.shell("y"),
  ];
  const { spans } = play(work, chat.subagentStop("explore"), chat.answer("Done"));
  expect(outline(spans)).toEqual(["Go(subagent:explore(tool:Read) response)"]);
  expect(spanNamed(spans, "tool:Read").attributes["session.id"]).toBe("a");
});

test("parallel subagents are told apart by when they worked", () => {
  const [chat, slow, quick] = [new Chat("a"), new Chat("b"), new Chat("c")];
  const { spans } = play(
    [chat.prompt("Go"), slow.read("/srv/a.ts"), ...quick.shell("ls")],
    [chat.subagentStop("quick"), slow.read("/srv/b.ts"), chat.subagentStop("slow", { duration_ms: 550 })],
    chat.answer("Done"),
  );
  expect(outline(spans)).toEqual(["Go(subagent:slow(tool:Read tool:Read) subagent:quick(shell) response)"]);
});

test("a child's transcript beats timing, and supplies its result", () => {
  const box = sandbox();
  const chat = new Chat("a", { transcript_path: writeTranscript(box, "a", []) });
  writeTranscript(box, "a/subagents/b", [asked("Do the second work"), said("Found it"), ended()]);
  const work = [chat.prompt("Go"), ...new Chat("c").shell("ls"), new Chat("b").read("/srv/a.ts")];
  const { spans } = play(work, chat.subagentStop("first"), chat.subagentStop("second"), chat.answer("Done"));
  expect(outline(spans)).toEqual(["Go(subagent:first(shell) subagent:second(tool:Read) response)"]);
  expect(spanNamed(spans, "subagent:second").attributes["output.value"]).toBe("Found it");
});

test("subagents nest", () => {
  const [chat, child, grandchild] = [new Chat("a"), new Chat("b"), new Chat("c")];
  const inner = [...grandchild.shell("ls"), child.subagentStop("inner"), child.read("/srv/a.ts")];
  const { spans } = play(
    chat.prompt("Go"),
    inner,
    chat.subagentStop("outer", { duration_ms: 480 }),
    chat.answer("Done"),
  );
  expect(outline(spans)).toEqual(["Go(subagent:outer(subagent:inner(shell) tool:Read) response)"]);
});

test("a background subagent joins the turn that launched it when the agent goes on by itself", () => {
  const [chat, child] = [new Chat("a", CLI), new Chat("b", CLI)];
  const first = [chat.prompt("Go"), launch(chat, { agentId: "b", isBackground: true }), ...chat.answer("Started")];
  const second = [chat.prompt("Meanwhile"), child.read("/srv/a.ts"), ...chat.answer("Yes")];
  const { spans } = play(first, second, chat.newGeneration().answer("It is done"));
  expect(outline(spans)).toEqual([
    "Go(subagent:general(tool:Read) response)",
    "Meanwhile(response)",
    "Continued without a prompt(response)",
  ]);
  expect(metadataOf(spanNamed(spans, "Continued without a prompt")).origin).toBe("agent");
});

test("a subagent's stop during a later turn goes to the turn in which its work began", () => {
  const [chat, child] = [new Chat("a"), new Chat("b")];
  const first = [chat.prompt("Go"), child.read("/srv/a.ts"), ...chat.answer("Started")];
  const { spans } = play(first, chat.prompt("Next"), chat.subagentStop("slow"), chat.answer("Yes"));
  expect(outline(spans)).toEqual(["Go(response subagent:slow(tool:Read))", "Next(response)"]);
});

test("a background subagent that no hook announces is found, typed and ended by the transcripts", () => {
  const box = sandbox();
  const parent = writeTranscript(box, "a", [
    asked("Go"),
    said("", ["Task", { prompt: "Audit", subagent_type: "auditor" }]),
  ]);
  const chat = new Chat("a", { transcript_path: parent });
  writeTranscript(box, "a/subagents/b", [asked("Audit")]);
  const flusher = play(chat.prompt("Go"), chat.answer("Started"), new Chat("b").read("/srv/a.ts"));
  expect(outline(flusher.spans)).toEqual(["Go(response)"]);
  writeTranscript(box, "a/subagents/b", [asked("Audit"), said("Clean"), ended()]);
  expect(outline(flusher.settle().spans)).toEqual(["Go(response subagent:auditor(tool:Read))"]);
});

test("parent_agent_id links a child, even from another folder", () => {
  const [chat, child] = [new Chat("a"), new Chat("b", { parent_agent_id: "a", workspace_roots: ["/srv/worktree"] })];
  const { spans } = play(chat.prompt("Go"), child.read("/srv/a.ts"), chat.answer("Started"), chat.end("user_close"));
  expect(outline(spans)).toEqual(["Go(response subagent:unknown!unfinished(tool:Read) session.end)"]);
});

test("a resumed subagent is one span within a turn, and a new one in a later turn", () => {
  const [chat, child] = [new Chat("a", CLI), new Chat("b", CLI)];
  const resume = () => launch(chat, { agentId: "b" }, { resume: "b", prompt: "More" });
  const first = [
    chat.prompt("Go"),
    child.read("/srv/a.ts"),
    launch(chat, { agentId: "b" }),
    child.read("/srv/b.ts"),
    resume(),
  ];
  const { spans } = play(first, chat.answer("1"), chat.prompt("Again"), child.shell("ls"), resume(), chat.answer("2"));
  expect(outline(spans)).toEqual([
    "Go(subagent:general(tool:Read tool:Read) response)",
    "Again(subagent:general(shell) response)",
  ]);
});

test("a launch that failed is a tool call", () => {
  const chat = new Chat("a");
  const { spans } = play(chat.prompt("Go"), chat.failure("Task", { prompt: "Look" }), chat.answer("Sorry"));
  expect(outline(spans)).toEqual(["Go(tool:Task!error response)"]);
});

test("a headless run does not take another run for its subagent when its transcript shows no launch", () => {
  const transcript_path = writeTranscript(sandbox(), "a", [asked("Alone"), said("Done"), ended()]);
  const [run, other] = [new Chat("a", { ...CLI, transcript_path }), new Chat("b", CLI)];
  const { spans } = play(run.event("sessionStart"), 2000, other.read("/srv/a.ts"), run.end(), other.end());
  expect(outline(spans)).toEqual([
    "Alone(session response session.end)",
    "Headless run(tool:Read response session.end)",
  ]);
});

test("work that nothing claims becomes a turn of its own rather than being lost", () => {
  expect(outline(play(new Chat("b").read("/srv/a.ts")).settle().spans)).toEqual([
    "(no prompt recorded)!unfinished(tool:Read response)",
  ]);
});
