import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { stateSchema } from "../../../adapters/cursor/hooks/state.ts";
import { ROOT } from "../../support/sandbox.ts";
import { Chat, outline, timed } from "./chat.ts";
import { Flusher } from "./flusher.ts";

/** States that commit 2d6ceee saved for composed events. Between them they have every field and every kind of step. */
const releasedStates = readFileSync(join(ROOT, "test/fixtures/cursor/released-states.jsonl"), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));

test.each(releasedStates)("state %# of the first release is valid, and loses no field", (state) => {
  expect(stateSchema.parse(state)).toEqual(state);
});

test.each<[string, (state: { runs: object[] }) => unknown]>([
  ["is not an object", () => "text"],
  ["has an unknown version", (state) => ({ ...state, version: 99 })],
  ["has no runs", (state) => ({ ...state, runs: undefined })],
  ["has a run with no list of steps", (state) => ({ ...state, runs: [{ ...state.runs[0], steps: null }] })],
  ["has a time that is not a number", (state) => ({ ...state, runs: [{ ...state.runs[0], firstAt: "noon" }] })],
])("a state that %s is reported once, and the running turn is rebuilt from the buffer", (_, damage) => {
  const chat = new Chat("a");
  const events = timed([chat.prompt("Go"), chat.shell("ls"), chat.answer("Done")]);
  const flusher = new Flusher().play(events.slice(0, 3));
  flusher.state = damage(stateSchema.parse(flusher.state));
  flusher.play(events.slice(3));
  expect(flusher.diagnostics).toEqual([expect.stringContaining("saved state")]);
  expect(outline(flusher.spans)).toEqual(["Go(shell response)"]);
  expect(flusher.spans).toEqual(new Flusher().play(events).spans);
  expect(flusher.buffer).toEqual([]);
});
