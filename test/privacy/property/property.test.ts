import { expect, test } from "vitest";
import { adapters } from "../../../adapters/registry.ts";
import { recordingPhoenix } from "../recording-phoenix.ts";
import { AGENTS } from "./agents.ts";
import { EVERY_PART, Trial } from "./trial.ts";
import { expectGone, expectHeld, WAYS } from "./ways.ts";

const SEED = Number(process.env.CAI_TEST_SEED ?? 1);
/** How often to try every way with every agent, live and imported. With 0, the seed picks a sample. */
const ROUNDS = Number(process.env.CAI_TEST_ROUNDS ?? 0);

const SOURCES = Object.keys(AGENTS).flatMap((agent) => ["live", "imported"].map((mode) => ({ agent, mode })));

/** The sample has every setting, each place and time of setting one, and every other way with every agent. */
const CASES = WAYS.flatMap((way, index) => {
  const sources = SOURCES.filter(({ mode }) => mode === "live" || !way.isLiveOnly);
  const offset = SEED + index * 3;
  if (ROUNDS > 0) return Array.from({ length: ROUNDS }, () => sources.map((source) => ({ way, ...source }))).flat();
  if (way.isVariant && (SEED + index) % 2 === 0) return [];
  if (!way.isForEveryAgent) return [{ way, ...sources[(offset >> 1) % sources.length] }];
  return Object.keys(AGENTS).map((_, agent) => ({ way, ...sources[agent * 2 + ((offset + agent) % 2)] }));
}).map((one, index) => ({ ...one, seed: SEED * 100_000 + index }));

test("every agent takes part", () => {
  expect(Object.keys(AGENTS).sort()).toEqual(adapters.map(({ id }) => id).sort());
});

test.for(SOURCES)("control: with nothing hidden, the check finds every marker of $agent, $mode", async (source) => {
  const trial = new Trial(await recordingPhoenix(), source.agent, source.mode, SEED);
  await trial.work();
  const markers = trial.markers(EVERY_PART);
  expectHeld(trial, markers, ["a request", "the server", "store.db"]);
  for (const marker of markers) await expect(expectGone(trial, [marker])).rejects.toThrow();
});

for (const { way, agent, mode, seed } of CASES) {
  test(`${way.name}: ${agent}, ${mode} (${seed})`, async () => {
    await way.run(new Trial(await recordingPhoenix(), agent, mode, seed));
  });
}

test("a Cursor turn that was captured live and forgotten stays out of a rebuilt store", async () => {
  const trial = new Trial(await recordingPhoenix(), "cursor", "live", SEED);
  await trial.work();
  await trial.forget(0);
  trial.server.requests.length = 0;
  await trial.rebuild();
  expect(trial.find(trial.markers(["prompt"], [0]))).toEqual([]);
  expectHeld(trial, trial.markers(["prompt"], [1]), ["store.db"]);
});
