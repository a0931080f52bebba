import { expect, onTestFinished, test, vi } from "vitest";
import { captureIn } from "../../support/capture.ts";
import { sandbox, toJsonLines } from "../../support/sandbox.ts";
import { Chat, CLI, outline, promptTokens, START, spanNamed, TOKENS, timed } from "./chat.ts";
import { Flusher } from "./flusher.ts";
import { asked, ended, STAMP, said, writeTranscript } from "./transcripts.ts";

const HOUR_MS = 3_600_000;

function overnight(chat = new Chat("a")) {
  const evening = [chat.prompt("Clean"), chat.tool("Grep", { pattern: "a" })];
  return timed([...evening, 10 * HOUR_MS, chat.shell("rm -r build"), chat.answer("Gone")]);
}

test("a turn that waits for hours with no flush is completed, with its answer and one response", async () => {
  const box = sandbox();
  const lines = overnight().map(({ at, payload }) => ({ ...payload, _timestamp: at / 1000 }));
  await box.cai(["flush"], { env: { TRACES_BUFFER: box.write("buffer.jsonl", toJsonLines(lines)) } });
  const spans = await box.spans();
  expect(outline(spans)).toEqual(["Clean(tool:Grep shell response)"]);
  expect(spanNamed(spans, "Clean").attributes["output.value"]).toBe("Gone");
});

test("a turn that a flush closed during the wait is replaced by the complete one", async () => {
  const box = sandbox();
  const events = overnight();
  const clock = vi.spyOn(Date, "now");
  onTestFinished(() => clock.mockRestore());
  const flushAt = async (now, part) => {
    clock.mockReturnValue(now);
    const lines = part.map(({ at, payload }) => ({ ...payload, _timestamp: at / 1000 }));
    return outline(await captureIn(box, { TRACES_BUFFER: box.write("buffer.jsonl", toJsonLines(lines)) }).flush());
  };
  await flushAt(START + 60_000, events.slice(0, 2));
  expect(await flushAt(START + 3 * HOUR_MS, [])).toEqual(["Clean!unfinished(tool:Grep response)"]);
  expect(await flushAt(START + 11 * HOUR_MS, events.slice(2))).toEqual(["Clean(tool:Grep shell response)"]);
});

test("a turn that a flush stored as unfinished during the wait is given again, whole, under the same key", () => {
  const events = overnight();
  const flusher = new Flusher().play(events.slice(0, 2)).flush(START + 3 * HOUR_MS);
  expect(outline(flusher.spans)).toEqual(["Clean!unfinished(tool:Grep response)"]);
  const unfinished = flusher.turns.at(-1);
  const whole = flusher
    .flush(START + 4 * HOUR_MS)
    .play(events.slice(2))
    .turns.at(-1);
  expect(whole?.key).toBe(unfinished?.key);
  expect(whole?.events).toMatchObject([
    { type: "turn_start", prompt: "Clean" },
    ...["Grep", "Shell"].flatMap((name) => [{ name }, { type: "tool_end", status: "ok" }]),
    { type: "model_call", usage: { input: TOKENS.input_tokens } },
    { type: "turn_end", outcome: "completed", answer: "Gone" },
  ]);
  expect(promptTokens(flusher.spans)).toBe(TOKENS.input_tokens);
  expect(flusher).toMatchObject({ buffer: [], pending: undefined });
});

test.each(["three days", "the next prompt"])("a silent turn's events leave the buffer after %s", (reason) => {
  const chat = new Chat("a");
  const flusher = new Flusher().play(overnight(chat).slice(0, 2)).flush(START + 3 * HOUR_MS);
  const stored = outline(flusher.spans);
  expect(flusher.flush(START + 70 * HOUR_MS).buffer).toHaveLength(2);
  if (reason === "three days") flusher.flush(START + 73 * HOUR_MS);
  else flusher.play(timed([chat.prompt("Next"), chat.answer("Yes")], START + 71 * HOUR_MS));
  expect(outline(flusher.spans).filter((turn) => turn !== "Next(response)")).toEqual(stored);
  expect(flusher).toMatchObject({ buffer: [], pending: undefined });
});

test("a headless run goes on after a command that took hours, but not after hours of nothing", () => {
  const chat = new Chat("a", CLI);
  const play = (duration: number) => {
    const command = chat.tool("Shell", { command: "make" }, { duration });
    const events = timed([chat.event("sessionStart"), chat.read("/srv/a.ts"), 3 * HOUR_MS, command, chat.end()]);
    return new Flusher().play(events, () => false).spans.filter(({ parent_id }) => parent_id === null);
  };
  expect([play(3 * HOUR_MS - 1000).length, play(5).length]).toEqual([1, 2]);
});

test("a turn that an import stored during the wait is given again once it has its answer", () => {
  const box = sandbox();
  const evening = [asked("Clean", STAMP), said("", ["Shell", { command: "rm -r build" }])];
  const flusher = new Flusher().import(writeTranscript(box, "a", evening), Date.now() + HOUR_MS);
  flusher.import(writeTranscript(box, "a", [...evening, said("Gone"), ended()]));
  expect(flusher.turns.map(({ events }) => events.at(-1))).toMatchObject([
    { outcome: "unfinished" },
    { answer: "Gone" },
  ]);
  expect(new Set(flusher.turns.map(({ key }) => key)).size).toBe(1);
});

test("payloads on the stdin of separate flushes make one turn", async () => {
  const box = sandbox();
  const chat = new Chat("a");
  for (const payload of [chat.prompt("Hello"), chat.read("/srv/a.ts"), ...chat.answer("Hi")]) {
    expect(await box.cai(["flush"], { input: JSON.stringify(payload) })).toMatchObject({ code: 0, stdout: "" });
  }
  const spans = await box.spans();
  expect(outline(spans)).toEqual(["Hello(tool:Read response)"]);
  expect(promptTokens(spans)).toBe(TOKENS.input_tokens);
});
