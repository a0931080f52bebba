import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Chat } from "../adapters/cursor/chat.ts";
import { Trial } from "./property/trial.ts";
import { expectHeld } from "./property/ways.ts";
import { recordingPhoenix } from "./recording-phoenix.ts";

/** A live chat whose transcript has no times. */
async function startChat() {
  return new Trial(await recordingPhoenix(), "cursor", "live", 1);
}

async function expectOnlyFirstGone(trial: Trial) {
  trial.server.requests.length = 0;
  await trial.rebuild();
  expect(trial.find(trial.markers(["prompt", "answer"], [0]))).toEqual([]);
  expectHeld(trial, trial.markers(["prompt"], [1]), ["store.db"]);
}

describe("a rebuilt store", () => {
  test("lacks a turn that was switched off, and has the others", async () => {
    const trial = await startChat();
    trial.session.turns[0].path = trial.box.write("other/a.ts", "");
    const file = trial.box.write("other/.cai.env", "TRACES_ENABLED=false\n");
    await trial.work();
    rmSync(file);
    await expectOnlyFirstGone(trial);
  });

  test("lacks a turn that scrub removed, and has the others", async () => {
    const trial = await startChat();
    trial.session.turns[0].path = trial.box.write("other/a.ts", "");
    await trial.work();
    const file = trial.box.write("other/.cai.env", "TRACES_ENABLED=false\n");
    await trial.scrub();
    rmSync(file);
    await expectOnlyFirstGone(trial);
  });

  test.for<[string, (trial: Trial) => void, ((trial: Trial) => void)?]>([
    ["its prompt was repeated", ({ session }) => Object.assign(session.turns[1], { prompt: session.turns[0].prompt })],
    ["its prompt was stored masked", (trial) => trial.configure("config.env", { TRACES_SKIP: "prompt" })],
    ["the key is lost", () => {}, ({ box }) => rmSync(join(box.caiHome, "redaction.key"))],
    [
      "its exclusion has no digest",
      () => {},
      ({ box }) => {
        const path = join(box.caiHome, "exclusions.jsonl");
        expect(readFileSync(path, "utf8")).toMatch(/"digest"/);
        writeFileSync(path, readFileSync(path, "utf8").replaceAll(/,"digest":"\w+"/g, ""));
      },
    ],
  ])("lacks a forgotten turn although %s", async ([, before, after]) => {
    const trial = await startChat();
    before(trial);
    await trial.work();
    await trial.forget(0);
    after?.(trial);
    trial.server.requests.length = 0;
    await trial.rebuild();
    expect(trial.find(trial.markers(["command", "answer"], [0]))).toEqual([]);
  });
});

test("a broken .cai.env that a turn only names holds that conversation and its subagent, and no other", async () => {
  const { box, server } = await startChat();
  const env = { PHOENIX_HOST: server.url };
  const file = box.write("client/.cai.env", "TRACES_ENABLED=perhaps\n");
  const [held, child, free] = ["held", "child", "free"].map((id) => new Chat(id));
  const payloads = [
    held.prompt("Held prompt"),
    held.read(box.write("client/plan.md", "")),
    child.newGeneration().shell("echo delegated")[1],
    held.subagentStop("explore"),
    ...held.answer("Held answer"),
    free.prompt("Free prompt"),
    ...free.answer("Free answer"),
  ];
  for (const payload of payloads) await box.hook(payload, ["--no-flush", "--agent", "cursor"]);
  const roots = () => server.spans.filter(({ parent_id }) => parent_id === null).map(({ name }) => name);

  for (const _ of ["first", "again"]) {
    expect(await box.cai(["flush"], { env })).toMatchObject({ code: 1, stderr: expect.stringContaining(file) });
    expect(roots()).toEqual(["Free prompt"]);
    expect(server.contents).not.toMatch(/Held|delegated/);
  }
  writeFileSync(file, "");
  expect(await box.cai(["flush"], { env })).toMatchObject({ code: 0 });
  expect(roots().sort()).toEqual(["Free prompt", "Held prompt"]);
  const traceOf = (text) => server.spans.find((span) => JSON.stringify(span).includes(text)).context.trace_id;
  expect(traceOf("delegated")).toBe(traceOf("Held answer"));
});
