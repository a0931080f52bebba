import { expect, test } from "vitest";
import { metadataOf } from "../../../src/core/span.ts";
import { Chat, CLI, outline, promptTokens, START, spanNamed, TOKENS, timed } from "./chat.ts";
import { Flusher } from "./flusher.ts";

const HOUR_MS = 3_600_000;
const play = (...items: Parameters<typeof timed>[0]) => new Flusher().play(timed(items));

test("a turn is sent at its stop, with its tokens once and its events' own fields", () => {
  const chat = new Chat("a");
  const opening = chat.event("sessionStart", { generation_id: "", composer_mode: "plan" });
  const { spans, buffer } = play(opening, chat.prompt("Hello"), chat.answer("Hi"));
  expect(outline(spans)).toEqual(["Hello(session response)"]);
  expect(spanNamed(spans, "Hello").attributes).toMatchObject({
    "session.id": "a",
    "user.id": "user@example.com",
    "output.value": "Hi",
    metadata: { cwd: "/srv/app", agent_version: "3.20.1", composer_mode: "agent", status: "completed", loop_count: 0 },
  });
  expect(spanNamed(spans, "response").attributes).toMatchObject({
    "llm.model_name": "gpt-5.5",
    "llm.token_count.prompt": 9000,
    "llm.token_count.prompt_details.cache_read": 6000,
    metadata: { model: "gpt-5.5-high", cost: expect.any(Number), cost_approximate: true },
  });
  expect(metadataOf(spanNamed(spans, "session")).composer_mode).toBe("plan");
  expect(buffer).toEqual([]);
});

test("a stop waits ten seconds for its response, even past the next prompt", () => {
  const chat = new Chat("a");
  const [prompt, stop, response] = [chat.prompt("One"), chat.stop(), chat.response("Late")];
  expect(play(prompt, stop)).toMatchObject({ spans: [], pending: { soon: true, until: START + 10_100 } });
  expect(outline(play(prompt, stop).settle().spans)).toEqual(["One(response)"]);
  expect(spanNamed(play(prompt, stop, chat.prompt("Two"), response).spans, "One").attributes["output.value"]).toBe(
    "Late",
  );
});

test("a response that comes after the wait is kept, and its tokens are not counted again", () => {
  const chat = new Chat("a");
  const { spans } = play(chat.prompt("One"), chat.stop(), 20_000, chat.response("Very late"));
  expect(spans.map(({ attributes }) => attributes["output.value"])).toContain("Very late");
  expect(promptTokens(spans)).toBe(TOKENS.input_tokens);
});

test.each([
  [["aborted", "error"], "interrupted"],
  [["error", "aborted"], "interrupted"],
  [["error"], "error"],
])("stops %j make one turn that is %s", (statuses, outcome) => {
  const chat = new Chat("a", CLI);
  const prompt = chat.prompt("Go");
  const cut = chat.failure("Shell", { command: "sleep 9" }, { is_interrupt: true });
  const { spans } = play(
    prompt,
    statuses.map((status) => chat.stop(status)),
    cut,
  ).settle();
  expect(outline(spans)[0]).toMatch(new RegExp(`^Go!${outcome}\\(.*shell!interrupted`));
  expect(spanNamed(spans, "response").attributes).not.toHaveProperty(["llm.token_count.prompt"]);
});

test("a stop that carries the other turn's id ends the turn that it is about", () => {
  const chat = new Chat("a");
  const [first, second] = [chat.prompt("One"), chat.prompt("Two")];
  const expected = ["One!interrupted(response)", "Two(response)"];
  const [cut, rest] = [chat.stop("aborted"), chat.answer("2")];
  expect(outline(play(first, second, cut, rest).spans)).toEqual(expected);
  expect(outline(play(first, cut, second, rest).spans)).toEqual(expected);
  const old = { generation_id: first.generation_id };
  const misnamed = play(
    first,
    chat.stop("aborted", old),
    second,
    chat.response("2"),
    chat.stop("completed", { ...old, ...TOKENS }),
  );
  expect(outline(misnamed.spans)).toEqual(expected);
  expect(promptTokens(misnamed.spans)).toBe(TOKENS.input_tokens);
});

test("a turn that never stops is closed by the next prompt, the session's end or a long silence", () => {
  const chat = new Chat("a");
  const open = [chat.prompt("One"), chat.read("/srv/a.ts")];
  const unfinished = "One!unfinished(tool:Read response)";
  expect(outline(play(open, chat.prompt("Two"), chat.answer("2")).spans)).toEqual([unfinished, "Two(response)"]);
  expect(outline(play(open, chat.end("window_close")).spans)).toEqual([
    "One!unfinished(tool:Read response session.end)",
  ]);
  const silent = play(open);
  expect(silent.flush(START + HOUR_MS).spans).toEqual([]);
  expect(outline(silent.flush(START + 3 * HOUR_MS).spans)).toEqual([unfinished]);
});

test("tokens that come after a turn timed out still join it", () => {
  const chat = new Chat("a");
  const timedOut = play(chat.prompt("One")).flush(START + 3 * HOUR_MS);
  const { spans } = timedOut.play(timed([4 * HOUR_MS, chat.read("/srv/a.ts"), chat.answer("At last")]));
  expect(outline(spans)).toEqual(["One!unfinished(response tool:Read response)"]);
  expect(promptTokens(spans)).toBe(TOKENS.input_tokens);
});

test("an old buffer's open turn times out only once its events have stopped arriving", () => {
  const now = START + 900 * HOUR_MS;
  const flusher = new Flusher().play(timed([new Chat("a").prompt("Old")]), () => true, now - START);
  expect(flusher.flush(now + 30_000).spans).toEqual([]);
  expect(outline(flusher.flush(now + 60_000).spans)).toEqual(["Old!unfinished(response)"]);
});

test("a stop in one chat leaves another running", () => {
  const [a, b] = [new Chat("a"), new Chat("b")];
  const { spans, buffer } = play(a.prompt("A"), b.prompt("B"), a.read("/srv/a.ts"), b.answer("b"));
  expect(outline(spans)).toEqual(["B(response)"]);
  expect(buffer).toHaveLength(2);
});

test("headless runs that share every id are told apart by sessionEnd, however often it comes", () => {
  const chat = new Chat("a", CLI);
  const end = chat.end();
  const { spans } = play(
    chat.event("sessionStart"),
    chat.read("/srv/a.ts"),
    end,
    end,
    chat.shell("ls"),
    chat.end("error"),
  );
  expect(outline(spans)).toEqual([
    "Headless run(session tool:Read response session.end)",
    "Headless run!error(shell response session.end)",
  ]);
});

test("an empty chat, Tab and a window's opening make nothing, and an unknown event is noted", () => {
  const chat = new Chat("a");
  const others = ["workspaceOpen", "afterTabFileEdit", "afterTeleport"].map((name) => chat.event(name));
  expect(play(chat.event("sessionStart"), others, chat.end("user_close"))).toMatchObject({
    spans: [],
    buffer: [],
    diagnostics: ["hook event afterTeleport"],
  });
});

test("an event with every id empty joins the turn that was compacted, or is noted", () => {
  const [a, b] = [new Chat("a"), new Chat("b")];
  const bare = a.read("/srv/a.ts", { conversation_id: "", generation_id: "" });
  const compaction = () => a.event("preCompact", { trigger: "auto", context_tokens: 180_000 });
  const { spans } = play(a.prompt("A"), compaction(), b.prompt("B"), bare, a.answer("a"), b.answer("b"));
  expect(outline(spans)).toEqual(["A(compaction tool:Read response)", "B(response)"]);
  expect(play(bare)).toMatchObject({ spans: [], diagnostics: [expect.stringContaining("no conversation id")] });
});

test("a compaction between turns is no turn of its own", () => {
  const chat = new Chat("a");
  const { spans } = play(
    chat.prompt("A"),
    chat.answer("a"),
    chat.newGeneration().event("preCompact", { trigger: "manual" }),
  );
  expect(outline(spans)).toEqual(["A(response compaction)"]);
});

test("the second copy of a thought names the model behind Auto, for that turn alone", () => {
  const chat = new Chat("a", { model: "default" });
  const prompt = chat.prompt("One");
  const thought = chat.event("afterAgentThought", { text: "Hmm", duration_ms: 50 });
  const routed = { ...thought, generation_id: `${chat.generation}-0-x9z1`, model: "cursor-grok-4.5-high" };
  const { spans } = play(prompt, routed, thought, chat.answer("1"), chat.prompt("Two"), chat.answer("2"));
  expect(outline(spans)).toEqual(["One(thinking response)", "Two(response)"]);
  const calls = spans.filter(({ name }) => name === "response");
  expect(calls.map((call) => [call.attributes["llm.model_name"], "cost" in metadataOf(call)])).toEqual([
    ["grok-4.5", true],
    [undefined, false],
  ]);
});

test("turns with no generation ids stay apart, even with the same words", () => {
  const chat = new Chat("a", { generation_id: undefined });
  const turn = () => [chat.prompt("Again"), chat.read("/srv/a.ts"), ...chat.answer("Done")];
  expect(outline(play(turn(), turn()).spans)).toEqual(Array(2).fill("Again(tool:Read response)"));
});

test("the saved state holds no conversation text, and stays bounded", () => {
  const turns = Array.from({ length: 600 }, (_, index) => {
    const chat = new Chat(`chat${index}`);
    return [chat.prompt("private prompt"), ...chat.shell("private command"), ...chat.answer("private answer")];
  });
  const size = (count: number) =>
    JSON.stringify(new Flusher().play(timed(turns.slice(0, count)), () => false).state).length;
  expect(size(600)).toBeLessThan(size(300) * 1.02);
  expect(JSON.stringify(play(turns.flat().slice(0, 8)).state)).not.toMatch(/private|example\.com/);
});

test("events that vanish from the buffer leave nothing behind", () => {
  const chat = new Chat("a");
  const flusher = play(chat.prompt("Forgotten"), chat.read("/srv/a.ts"));
  flusher.buffer = [];
  expect(flusher.flush(START + 1000)).toMatchObject({ spans: [], pending: undefined });
});
