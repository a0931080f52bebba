import { expect, test } from "vitest";
import { type Sandbox, sandbox } from "../../support/sandbox.ts";
import { Chat, outline, promptTokens, START, TOKENS, timed } from "./chat.ts";
import { assistant, called, exchange, replied, thought, typed, user, writeCliChat, writeIdeChat } from "./databases.ts";
import { Flusher } from "./flusher.ts";
import { asked, ended, STAMP, said, writeTranscript } from "./transcripts.ts";

const ORDERS = ["htd", "hdt", "thd", "tdh", "dht", "dth"];
const ANSWERS = ["Fixed", "Fixed again"];
const LATER = STAMP.replace("5:30 PM", "5:35 PM");

/** Three ways to learn of the same two turns, which have the same prompt. */
function accounts(box: Sandbox, surface: string) {
  const chat = new Chat("a");
  const stamps = [STAMP, LATER];
  const hooks = ANSWERS.flatMap((answer, index) => {
    const prompt = chat.prompt("Fix it");
    const thinking = chat.event("afterAgentThought", { text: "Build it", duration_ms: 500 });
    return timed([prompt, thinking, chat.shell("make"), chat.answer(answer)], START + 20_000 + index * 300_000);
  });
  const lines = ANSWERS.flatMap((answer, index) => [
    ...[asked("Fix it", stamps[index]), said("", ["Shell", { command: "make" }]), said(answer), ended()],
  ]);
  const bubbles = ANSWERS.flatMap((answer, index) =>
    [
      typed("Fix it", { requestId: `a.turn${index + 1}` }),
      thought("Build it"),
      called("run_terminal_cmd", { command: "make" }, { output: "done" }),
      replied(answer, { tokenCount: { inputTokens: TOKENS.input_tokens, outputTokens: 70 } }),
    ].map((bubble) => ({ ...bubble, createdAt: START + 20_000 + index * 300_000 })),
  );
  const messages = ANSWERS.flatMap((answer, index) => [
    user(`<timestamp>${stamps[index]}</timestamp>\n<user_query>Fix it</user_query>`),
    { role: "assistant", content: [{ type: "reasoning", text: "Build it" }] },
    ...exchange("Shell", { command: "make" }, "done"),
    assistant(answer),
  ]);
  return {
    hooks,
    writeTranscript: () => writeTranscript(box, "a", lines),
    writeDatabase: () => (surface === "IDE" ? writeIdeChat(box, "a", bubbles) : writeCliChat(box, "a", messages)),
  };
}

// With files that appear one by one, the first import sees only its own, as the first release did with a transcript.
test.each(
  ["IDE", "CLI"].flatMap((surface) =>
    ORDERS.flatMap((order) => ["at once", "one by one"].map((files) => ({ surface, order, files }))),
  ),
)("hooks, transcript and $surface database in the order $order, written $files, give each turn once", (each) => {
  const box = sandbox();
  const { hooks, writeTranscript, writeDatabase } = accounts(box, each.surface);
  if (each.files === "at once") for (const write of [writeTranscript, writeDatabase]) write();
  const flusher = new Flusher(false, { HOME: box.home });
  for (const account of each.order + each.order.replace("h", "")) {
    if (account === "h") flusher.play(hooks).settle();
    else flusher.importFile(account === "t" ? writeTranscript() : writeDatabase());
  }
  const traces = new Set(flusher.spans.map(({ context }) => context.trace_id));
  const count = (name: string) => flusher.spans.filter((span) => span.name === name).length;
  expect([traces.size, count("Fix it"), count("shell"), count("thinking")]).toEqual([2, 2, 2, 2]);
  expect(promptTokens(flusher.spans)).toBe(2 * TOKENS.input_tokens);
  expect(flusher.diagnostics).toEqual([]);
});

test("a live turn with no text to compare is recognised by the database's request id", () => {
  const box = sandbox();
  const chat = new Chat("a");
  const flusher = new Flusher().play(timed([chat.prompt("Secret"), chat.answer("Hidden")], START + 9_000_000));
  for (const { attributes } of flusher.spans)
    Object.assign(attributes, { "input.value": "[redacted]", "output.value": "[redacted]" });
  const bubbles = [typed("Secret", { requestId: chat.generation }), replied("Hidden"), typed("Later"), replied("Yes")];
  expect(outline(flusher.importFile(writeIdeChat(box, "a", bubbles)).spans)).toEqual([
    "Later(response)",
    "Secret(response)",
  ]);
});

test.each([[["a", "b", "c"]], [["c", "b", "a"]], [["b", "c", "a"]]])(
  "a chat that was moved twice has each turn once, in the order %j",
  (order) => {
    const box = sandbox();
    const move = said("Moving", ["CallMcpTool", { server: "cursor-app-control", toolName: "move_agent_to_root" }]);
    const abort = { ...ended("error"), error: "User aborted request" };
    const first = [asked("Plan", STAMP), said("Planned"), ended(), asked("Move"), move];
    const second = [...first, said("Moved"), ended(), asked("Move on"), move];
    const chats: Record<string, string> = {
      a: writeTranscript(box, "a", [...first, abort]),
      b: writeTranscript(box, "b", [...second, abort]),
      c: writeTranscript(box, "c", [...second, said("Moved on"), ended(), asked("Build"), said("Built"), ended()]),
    };
    const flusher = new Flusher();
    for (const name of order) flusher.import(chats[name] ?? "");
    const roots = flusher.spans.filter(({ parent_id }) => parent_id === null);
    expect(roots.map(({ attributes }) => `${attributes["session.id"]}: ${attributes["output.value"]}`).sort()).toEqual([
      "a: Moved",
      "a: Planned",
      "b: Moved on",
      "c: Built",
    ]);
  },
);
