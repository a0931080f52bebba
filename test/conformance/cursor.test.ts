import { cpSync, readdirSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, describe, expect, test } from "vitest";
import { Chat } from "../adapters/cursor/chat.ts";
import { expectGroundTruth, loadRecording, RECORDINGS, type RecordedHook } from "../adapters/cursor/recordings.ts";
import { asked, ended, said, writeTranscript } from "../adapters/cursor/transcripts.ts";
import { flushAfterHook } from "../support/replay.ts";
import { hasSample, samplePath } from "../support/samples.ts";
import { eventually, type Sandbox, sandbox, toJsonLines } from "../support/sandbox.ts";
import { byId, expectWellFormed, tokensOf, turnsOf } from "../support/traces.ts";

const IDE = "captured/ide-3.7.19-macos";

async function flush(box: Sandbox, command = "flush"): Promise<void> {
  expect(await box.cai([command])).toMatchObject({ code: 0 });
}

/** Runs the hook, and gives its buffer file the recorded time of arrival. */
async function arrive(box: Sandbox, { line, at }: RecordedHook, seen: Set<string>): Promise<void> {
  await box.hook(line);
  const buffer = join(box.caiHome, "buffer");
  for (const name of readdirSync(buffer).filter((each) => !seen.has(each))) {
    seen.add(name);
    utimesSync(join(buffer, name), at / 1000, at / 1000);
  }
}

function legacyBuffer(box: Sandbox, hooks: RecordedHook[]): void {
  const lines = hooks.map(({ payload, at }) => ({ ...payload, _timestamp: at / 1000 }));
  box.env.TRACES_BUFFER = box.write("old-buffer.jsonl", toJsonLines(lines));
}

// Together, because a flush sleeps while it waits for the events that follow a stop.
describe.concurrent.each(RECORDINGS)("%s", (name) => {
  beforeEach(({ skip }) => skip(!hasSample(`cursor/${name}`), "needs the public recordings"));

  test("gives its ground truth with a flush after each registered hook, and the same spans from one flush", async ({
    onTestFinished,
  }) => {
    const hooks = loadRecording(name).filter(({ registered }) => registered);
    const [live, whole] = [sandbox({}, "home", onTestFinished), sandbox({}, "home", onTestFinished)];
    const seen = new Set<string>();
    for (const hook of hooks) {
      await arrive(live, hook, seen);
      await flushAfterHook(live);
    }
    const spans = await live.spans();
    expectWellFormed(spans);
    expectGroundTruth(name, spans, false);
    expect(readdirSync(join(live.caiHome, "buffer"))).toEqual([]);

    legacyBuffer(whole, hooks);
    expect(byId(await whole.spans())).toEqual(byId(spans));
  });

  test("gives its ground truth from every event at full speed, through Claude Code's registration", async ({
    onTestFinished,
  }) => {
    const box = sandbox({}, "home", onTestFinished);
    for (const { line } of loadRecording(name)) await box.hook(line, ["--agent", "claude_code", "--no-flush"]);
    const spans = await box.spans();
    expectWellFormed(spans);
    expectGroundTruth(name, spans, true);
  });
});

test.skipIf(!hasSample(`cursor/${IDE}`)).each(["import, flush, import", "flush, import"])(
  "the IDE recording and its transcripts give each turn and token once after %s",
  async (order) => {
    const box = sandbox();
    cpSync(samplePath("cursor", IDE, "agent-transcripts"), join(box.home, ".cursor/projects/app/agent-transcripts"), {
      recursive: true,
    });
    for (const command of order.split(", ")) {
      if (command === "flush") legacyBuffer(box, loadRecording(IDE));
      await flush(box, command);
    }
    const spans = await box.spans();
    expectWellFormed(spans);
    expect(turnsOf(spans).map(({ subagents }) => subagents.length)).toEqual([0, 0, 0, 0, 0, 1]);
    expect(tokensOf(spans)).toMatchObject({ prompt: 171_149, completion: 679 });
  },
);

test("an import obeys the .cai.env of the folder that the project is named after", async () => {
  const box = sandbox();
  const slug = join(box.home, "my.app-v2")
    .replace(/[^a-z\d]+/gi, "-")
    .slice(1);
  box.write(
    `.cursor/projects/${slug}/agent-transcripts/a/a.jsonl`,
    toJsonLines([asked("Private"), said("Yes"), ended()]),
  );
  box.write("my/app/unrelated", "");
  expect(await box.spans(["import"])).not.toEqual([]);
  box.write("my.app-v2/.cai.env", "TRACES_ENABLED=false\n");
  expect(await box.spans(["import"])).toEqual([]);
});

test("a forgotten turn does not come back from its transcript", async () => {
  const box = sandbox();
  const chat = new Chat("a");
  for (const prompt of ["Forget this", "Keep this"]) {
    for (const payload of [chat.prompt(prompt), ...chat.answer("Done")]) await box.hook(payload);
  }
  await flush(box);
  await box.cai(["forget", turnsOf(await box.spans())[0].root.context.trace_id, "--yes"]);
  writeTranscript(
    box,
    "a",
    ["Forget this", "Keep this"].flatMap((prompt) => [asked(prompt), said("Done"), ended()]),
  );
  await flush(box, "import");
  expect(turnsOf(await box.spans()).map(({ prompt }) => prompt)).toEqual(["Keep this"]);
});

test("the flush that a stop starts waits for the response that follows it", async () => {
  const box = sandbox();
  const chat = new Chat("a");
  await box.hook(chat.prompt("Hello"));
  await box.hook(chat.stop(), ["--flush"]);
  await box.hook(chat.response("Hi"));
  await eventually(() => expect(readdirSync(join(box.caiHome, "buffer"))).toEqual([]));
  expect(turnsOf(await box.spans())).toMatchObject([{ prompt: "Hello", answer: "Hi" }]);
});
