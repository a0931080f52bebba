import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { CONTENT, EVERY_PART, type Trial } from "./trial.ts";

/** A way of keeping markers out, or of taking them back. */
export interface Way {
  name: string;
  /** It needs hooks. */
  isLiveOnly?: boolean;
  /** What it does depends on the agent, so even the short run tries it with each. */
  isForEveryAgent?: boolean;
  /** One of several places and times for the same setting. The short run takes every second one. */
  isVariant?: boolean;
  run(trial: Trial): Promise<void>;
}

const INPUT = ["prompt", "command", "path", "image"];
const OUTPUT = ["thinking", "output", "answer"];
const TEXT = EVERY_PART.filter((part) => part !== "image");
const OFF = { TRACES_ENABLED: "false" };

/** Each setting, and the parts that it hides. */
const SETTINGS: [Record<string, string>, string[]][] = [
  [{ TRACES_METADATA_ONLY: "true" }, CONTENT],
  [{ OPENINFERENCE_HIDE_INPUTS: "true" }, INPUT],
  [{ OPENINFERENCE_HIDE_OUTPUTS: "true" }, OUTPUT],
  [{ OPENINFERENCE_HIDE_INPUT_IMAGES: "true" }, ["image"]],
  [{ TRACES_IMAGES: "false" }, ["image"]],
  [{ TRACES_REDACT_PATTERNS: "zq[a-z]+" }, TEXT],
  [{ TRACES_SKIP: "input_value" }, INPUT],
  [{ TRACES_SKIP: "output_value" }, OUTPUT],
  [{ TRACES_SKIP: "prompt" }, ["prompt"]],
  [{ TRACES_SKIP: "command,file_path" }, ["command", "path"]],
  [{ TRACES_SKIP: "tool_input,tool_output" }, ["command", "path", "output"]],
  [{ TRACES_SKIP: "text" }, ["answer", "thinking"]],
  [{ TRACES_SKIP: "thinking,cwd,user_email" }, ["thinking", "folder", "email"]],
];

/** These hide a part in model calls only, so the marker stays in the turn's other spans. */
const MODEL_SETTINGS = {
  INPUT_MESSAGES: "prompt",
  INPUT_TEXT: "prompt",
  OUTPUT_MESSAGES: "answer",
  OUTPUT_TEXT: "answer",
};

/** Cursor names a transcript's folder after the workspace, and cai has to remember and log which files it read. */
function hasFolderInLogPath(trial: Trial): boolean {
  return trial.agent === "cursor" && trial.hasReadLogs;
}

function listLeaks(trial: Trial, markers: string[]): string[] {
  const isPathOfLog = (leak) => hasFolderInLogPath(trial) && /folder in (store\.db|cai\.log)/.test(leak);
  return trial.find(markers).filter((leak) => !isPathOfLog(leak));
}

export async function expectGone(trial: Trial, markers: string[]): Promise<void> {
  expect(listLeaks(trial, markers)).toEqual([]);
  await trial.retry();
  expect(listLeaks(trial, markers), `after ${trial.choices.retries}`).toEqual([]);
}

export function expectHeld(trial: Trial, markers: string[], places = ["the server", "store.db"]): void {
  const expected = markers.flatMap((marker) => places.map((place) => `${marker} in ${place}`));
  expect(trial.find(markers)).toEqual(expect.arrayContaining(expected));
}

/** Stores the session with nothing hidden, and sends it unless it is to stay queued. */
async function leak(trial: Trial, state: string): Promise<void> {
  trial.isConnected = state === "sent";
  await trial.work();
  expectHeld(trial, trial.markers(EVERY_PART), state === "sent" ? undefined : ["store.db"]);
  trial.server.requests.length = 0;
}

/** A repository's file is emptied before the retries: what it hid must stay hidden. */
function lift(trial: Trial, place: string): void {
  if (place === ".cai.env") trial.configure(place, {});
}

function hidingWays(settings: Record<string, string>, parts: string[]): Way[] {
  const name = Object.entries(settings)[0].join("=");
  const isOff = settings === OFF;
  const hide = (how: string, steps: (trial: Trial) => Promise<void>, more = {}): Way => ({
    name: `${name} ${how}`,
    isVariant: !isOff,
    ...more,
    async run(trial) {
      await steps(trial);
      if (!isOff) expect(trial.server.spans).not.toEqual([]);
      await expectGone(trial, trial.markers(parts));
    },
  });
  const undo = Object.fromEntries(
    Object.entries(settings).map(([key, value]) => [key, { true: "false", false: "true" }[value] ?? "other"]),
  );
  const inFiles = (["config.env", ".cai.env"] as const).flatMap((place) => [
    hide(`in ${place}, which a shell tries to undo`, async (trial) => {
      trial.configure(place, settings);
      await trial.work(undo, undo);
      lift(trial, isOff ? "" : place);
    }),
    isOff
      ? switchedOffWhileQueued(place)
      : hide(`in ${place}, set while the turns are queued`, async (trial) => {
          await leak(trial, "queued");
          trial.configure(place, settings);
          trial.isConnected = true;
          await trial.flush();
          lift(trial, place);
        }),
    ...(isOff && place === "config.env"
      ? []
      : [
          hide(`in ${place}, set after sending, and scrubbed`, async (trial) => {
            await leak(trial, "sent");
            trial.configure(place, settings);
            await trial.scrub();
            lift(trial, place);
          }),
        ]),
  ]);
  const inShell = hide("in the agent's shell", (trial) => trial.work(settings), { isLiveOnly: true });
  return [inShell, ...inFiles];
}

function switchedOffWhileQueued(place: "config.env" | ".cai.env"): Way {
  return {
    name: `TRACES_ENABLED=false in ${place}, set while the turns are queued`,
    async run(trial) {
      await leak(trial, "queued");
      trial.configure(place, OFF);
      await trial.retry();
      // They wait in the store until tracing is back on.
      expect(trial.find(trial.markers(EVERY_PART)).filter((found) => /request|server/.test(found))).toEqual([]);
    },
  };
}

const modelWays: Way[] = Object.entries(MODEL_SETTINGS).map(([flag, part]) => ({
  name: `OPENINFERENCE_HIDE_${flag}=true, in model calls`,
  async run(trial) {
    trial.configure("config.env", { [`OPENINFERENCE_HIDE_${flag}`]: "true" });
    await trial.work();
    const calls = trial.server.spans.filter(({ span_kind }) => span_kind === "LLM");
    expect(calls).not.toEqual([]);
    for (const marker of trial.markers([part])) expect(JSON.stringify(calls)).not.toContain(marker);
  },
}));

const takingBack: Way[] = ["queued", "sent"].flatMap((state) => [
  {
    name: `forgetting a session that is ${state}`,
    async run(trial) {
      await leak(trial, state);
      await trial.forget();
      await expectGone(trial, trial.markers(EVERY_PART));
    },
  },
  ...[0, 1].map((turn) => ({
    name: `forgetting turn ${turn + 1} of a session that is ${state}`,
    async run(trial) {
      await leak(trial, state);
      await trial.forget(turn);
      expectHeld(trial, trial.markers(CONTENT, [1 - turn]), state === "sent" ? undefined : ["store.db"]);
      await expectGone(trial, trial.markers(CONTENT, [turn]));
    },
  })),
  {
    name: `scrubbing given values from a session that is ${state}`,
    async run(trial) {
      await leak(trial, state);
      const parts = TEXT.filter((part) => part !== "answer");
      await trial.scrub(trial.markers(parts), hasFolderInLogPath(trial) ? ["store.db"] : []);
      expectHeld(trial, trial.markers(["answer"]), state === "sent" ? undefined : ["store.db"]);
      await expectGone(trial, trial.markers(parts));
    },
  },
]);

const others: Way[] = [
  {
    name: "forgetting a session before it is stored",
    async run(trial) {
      await trial.forget();
      await trial.work();
      await expectGone(trial, trial.markers(EVERY_PART));
    },
  },
  {
    name: "switching off a repository that only the first turn names",
    async run(trial) {
      const other = join(trial.box.home, "other");
      mkdirSync(other);
      trial.configure(".cai.env", OFF, other);
      trial.session.turns[0].path = join(other, trial.session.turns[0].path);
      await trial.work();
      expectHeld(trial, trial.markers(CONTENT, [1]));
      await expectGone(trial, trial.markers(CONTENT, [0]));
    },
  },
  {
    name: "redacting a password, which later turns repeat bare",
    async run(trial) {
      const secret = `${trial.marker("password")}4Xk9`;
      const [first, ...later] = trial.session.turns;
      first.command = `DB_PASSWORD=${secret} make`;
      for (const turn of later) for (const part of ["prompt", "output", "answer"]) turn[part] += ` ${secret}`;
      await trial.work();
      expectHeld(trial, trial.markers(["prompt"]));
      await expectGone(trial, [trial.marker("password")]);
    },
  },
];

export const WAYS: Way[] = [
  ...SETTINGS.flatMap(([settings, parts]) => hidingWays(settings, parts)),
  ...hidingWays(OFF, EVERY_PART),
  ...modelWays,
  ...[...takingBack, ...others].map((way) => ({ ...way, isForEveryAgent: true })),
];
