import { appendFileSync, rmSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { codex } from "../../../../adapters/codex/index.ts";
import { LONG_SILENCE_MS } from "../../../../adapters/shared/turn-end.ts";
import { sandbox } from "../../../support/sandbox.ts";
import { ask, call, complete, event, item, type Line, meta, rollout, say, usage } from "../../codex/records.ts";
import { Reader } from "./reader.ts";

const ANSWERED = [meta("s"), ...ask("t1", "Count the files"), say("There are four"), usage("r1")];
const WORKING = [meta("s"), ...ask("t1", "Count the files"), call("c1", "exec_command", { cmd: "ls" }), usage("r1")];
const STOP = { hook_event_name: "Stop", turn_id: "t1" };
const END = { hook_event_name: "SessionEnd", reason: "other" };

function follow(lines: Line[], eager = false) {
  const box = sandbox();
  const path = box.write(".codex/sessions/2026/03/01/rollout-a-s.jsonl", rollout(lines));
  const append = (more: Line[]) => appendFileSync(path, rollout(more, lines.length));
  return { box, path, append, reader: new Reader(codex, path, eager) };
}

test("a stop hook waits for the log's own end, and gives the same spans if that never comes", () => {
  const { reader, path, append } = follow(ANSWERED);
  reader.hook(STOP).read();
  expect([reader.spans, reader.pending?.soon, reader.hooks.length]).toEqual([[], true, 1]);
  reader.read(2000);
  expect([reader.pending, reader.hooks]).toEqual([undefined, []]);
  append([complete("t1")]);
  expect(reader.spans).toEqual(new Reader(codex, path).import().spans);
});

test("a stop does not wait when the agent is waiting for the flush", () => {
  const { reader } = follow(ANSWERED);
  expect(reader.hook(STOP, { blocking: true }).read().outline()).toEqual(["Count the files", "  response"]);
});

test("a turn stays open while another stop hook may still send the agent back to work", () => {
  const { reader, box, append } = follow(ANSWERED);
  box.write(
    ".codex/hooks.json",
    JSON.stringify({ hooks: { Stop: [{ hooks: [{ command: "a" }, { command: "b" }] }] } }),
  );
  expect(reader.hook(STOP).read(120_000).spans).toEqual([]);
  append([
    item({ type: "HookPrompt", fragments: [{ text: "Count again" }] }),
    say("Five"),
    usage("r2"),
    complete("t1"),
  ]);
  expect(reader.read().roots.map(({ attributes }) => attributes["output.value"])).toEqual(["Five"]);
  expect(reader.named("response")[1]?.attributes["input.value"]).toBe("Count again");
});

test.for<[string, (reader: Reader) => void]>([
  ["the session's end", (reader) => reader.hook(END).read()],
  ["a long silence", (reader) => reader.read(LONG_SILENCE_MS + 1000)],
  ["an import long after", (reader) => reader.import()],
])("a turn with no end is closed as unfinished by %s", ([, close]) => {
  const { reader } = follow(WORKING);
  expect(reader.read(LONG_SILENCE_MS - 60_000).spans).toEqual([]);
  close(reader);
  expect(reader.outline()).toEqual(["Count the files (unfinished)", "  response", "  shell (unfinished)"]);
  expect(reader.read().pending).toBeUndefined();
});

test("the end of an earlier process leaves the resumed session's running turn open", () => {
  const { reader } = follow([...WORKING, ...ask("t2", "Go on")]);
  reader.hook(END, { at: Date.UTC(2026, 2, 1, 9, 0, 4, 500) }).read();
  expect(reader.roots.map(({ name }) => name)).toEqual(["Count the files"]);
  expect(reader.named("session.end").map(({ parent_id }) => parent_id)).toEqual([reader.roots[0]?.context.span_id]);
});

test("an end that is reported again, in the same flush or a later one, gives one span", () => {
  const { reader } = follow([...ANSWERED, complete("t1")]);
  expect(reader.read().hook(END).hook(END).read().hook(END).read().named("session.end")).toHaveLength(1);
});

test("under watch, a running turn stores only the steps that cannot change", () => {
  const { reader, append } = follow(WORKING.slice(0, -1), true);
  expect(reader.read().named("response")).toEqual([]);
  append([usage("r1")]);
  expect(reader.read().named("response")[0]?.attributes["llm.token_count.prompt"]).toBe(100);
  expect(reader.roots).toEqual([]);
});

test("an import yields each turn before it reads on, and later turns keep the session's label", () => {
  const turns = ["a", "b", "c"].flatMap((id) => [...ask(id, `Prompt ${id}`), say("Done"), usage(id), complete(id)]);
  const { reader, append } = follow([meta("s"), ...turns]);
  expect(reader.import().readings.map((reading) => reading.turns.map(({ key }) => key))).toEqual([["a"], ["b"], ["c"]]);
  append([...ask("d", "Prompt d"), event("turn_aborted")]);
  expect(reader.read().readings.flatMap((reading) => reading.turns.map(({ key }) => key))).toEqual(["d"]);
  expect(new Set(reader.roots.map(({ attributes }) => attributes.session_label))).toEqual(new Set(["Prompt a"]));
  expect(JSON.stringify(reader.state)).not.toMatch(/Prompt [a-d]|Done/);
});

test("a bad line and an unknown record are reported once, and cost no turn", () => {
  const { reader, path, append } = follow(ANSWERED);
  appendFileSync(path, "{broken\n");
  append([{ type: "novelty", payload: {} }, complete("t1")]);
  expect(reader.read().read().diagnostics).toEqual(["not valid JSON", "record type novelty"]);
  expect(reader.outline()).toEqual(["Count the files", "  response"]);
});

test("a log that is replaced is read from its start, and one that vanishes is no longer waited for", () => {
  const { reader, path } = follow([...ANSWERED, complete("t1"), ...ask("t2", "Second")]);
  reader.read();
  writeFileSync(path, rollout([meta("other"), ...ask("t3", "Third"), event("turn_aborted")]));
  expect(reader.read().roots.map(({ name }) => name)).toEqual(["Count the files", "Third"]);
  rmSync(path);
  reader.hook(STOP).read();
  expect([reader.pending, reader.hooks, reader.diagnostics]).toEqual([undefined, [], ["the log is missing"]]);
});
