import { appendFileSync, existsSync, readFileSync, statSync } from "node:fs";
import { join, relative } from "node:path";
import { describe, expect, test } from "vitest";
import { listFiles } from "../../src/files/walk.ts";
import { flushAfterHook } from "../support/replay.ts";
import { samplePath, scenariosIn } from "../support/samples.ts";
import { jsonLines, type Sandbox, sandbox } from "../support/sandbox.ts";
import { byId, childrenOf, expectWellFormed, metadata, stableIds, tokensOf, turnsOf } from "../support/traces.ts";

const RECORDED_HOME = "/home/dev";
const recordings = ["codex", "gemini", "copilot"].flatMap((agent) =>
  scenariosIn(agent).map((name) => ({ agent, name })),
);

describe("Codex, Gemini CLI and Copilot CLI recordings", () => {
  // Together, because a flush sleeps while it waits for a log that was cut short.
  test.concurrent.for(recordings)(
    "$agent $name gives its ground truth, live and imported",
    async ({ agent, name }, context) => {
      const folder = samplePath(agent, name);
      const expected = JSON.parse(readFileSync(join(folder, "expected.json"), "utf8"));
      const box = sandbox({}, "home", context.onTestFinished);
      const importer = sandbox({}, "home", context.onTestFinished);
      const live = await replay(box, agent, folder);
      expectGroundTruth(live, agent, expected);
      for (const log of listFiles(join(folder, "home"), ".jsonl"))
        importer.write(relative(join(folder, "home"), log), readFileSync(log));
      const imported = await importer.spans(["import"]);
      expectGroundTruth(imported, agent, expected);
      expect(stableIds(live)).toEqual(stableIds(imported));
      const steps = (spans) => byId(spans.filter((span) => span.parent_id && !span.name.startsWith("session")));
      expect(steps(live)).toEqual(steps(imported));
    },
  );
});

/** Hooks in order, each log as long as it was then, and a flush after every hook. */
async function replay(box: Sandbox, agent: string, folder: string) {
  const home = join(folder, "home");
  const grow = (log: string, lines = Number.POSITIVE_INFINITY) => {
    if (!existsSync(join(home, log))) return;
    const whole = readFileSync(join(home, log), "utf8").split(/(?<=\n)/);
    const target = existsSync(join(box.home, log)) ? join(box.home, log) : box.write(log, "");
    appendFileSync(target, Buffer.from(whole.slice(0, lines).join("")).subarray(statSync(target).size));
  };
  const index = jsonLines(readFileSync(join(folder, "hooks.index.jsonl"), "utf8"));
  const logs = listFiles(home, ".jsonl").map((log) => relative(home, log));
  // No hook names the log of a Gemini subagent.
  for (const log of logs) if (!index.some((entry) => entry.log?.endsWith(log))) grow(log);
  for (const [line, payload] of jsonLines(readFileSync(join(folder, "hooks.jsonl"), "utf8")).entries()) {
    const { event, log, log_lines } = index[line];
    if (log) grow(relative(RECORDED_HOME, log), log_lines ?? 0);
    if (payload.agent_transcript_path) grow(relative(RECORDED_HOME, payload.agent_transcript_path));
    const text = JSON.stringify(payload).replaceAll(`${RECORDED_HOME}/.${agent}`, join(box.home, `.${agent}`));
    await box.hook(text, ["--no-flush", "--event", event]);
    await flushAfterHook(box);
  }
  for (const log of logs) grow(log);
  expect(await box.cai(["flush"])).toMatchObject({ code: 0, stderr: "" });
  return box.spans();
}

function expectGroundTruth(spans, agent: string, expected) {
  expectWellFormed(spans);
  expect(new Set(spans.map((span) => span.attributes["agent.type"]))).toEqual(new Set([agent]));
  const turns = turnsOf(spans);
  expect(turns).toHaveLength(expected.user_turns);
  for (const [index, truth] of expected.turns.entries()) {
    const { root, answer } = turns[index];
    expectRun(root, spans, agent, truth);
    expect(answer ?? null).toBe(truth.final_text);
    const isInFirstSession = root.attributes["session.id"] === turns[0].root.attributes["session.id"];
    expect(isInFirstSession).toBe(!truth.in_fork);
  }
  expectTokens(
    turns.flatMap((turn) => turn.responses),
    expected.totals.tokens,
  );

  const compactions = spans.filter((span) => span.name === "compaction");
  const paid = expected.side_calls.find(({ kind }) => kind === "compaction");
  expect(compactions).toHaveLength(paid ? 1 : 0);
  // Gemini records what a compression cost nowhere.
  if (paid && agent !== "gemini") expectTokens(compactions, paid.tokens);
}

/** A turn or a subagent. */
function expectRun(parent, spans, agent: string, truth) {
  const children = childrenOf(parent, spans);
  // Without a terminal, Gemini records an API error nowhere.
  const failed = agent === "gemini" ? "unfinished" : "error";
  expect(parent.attributes["input.value"]).toBe(truth.prompt);
  expect(metadata(parent).outcome).toBe(truth.outcome === "api_error" ? failed : truth.outcome);
  if (truth.final_text !== null) expect(parent.attributes["output.value"]).toBe(truth.final_text);

  const responses = children.filter((span) => span.name === "response");
  expect(responses.map((span) => span.attributes["llm.model_name"])).toEqual(Array(truth.api_calls).fill(truth.model));
  expectTokens(responses, truth.tokens);

  const actions = children.filter((span) => span.span_kind === "TOOL" || span.span_kind === "AGENT");
  expect(actions.map((span) => [span.attributes["tool.name"] ?? metadata(span).tool_name, span.status_code])).toEqual(
    truth.tool_calls
      .flatMap((call) => [call, ...(call.nested ?? [])])
      .map(({ name, error }) => [name, error ? "ERROR" : "OK"]),
  );
  const subagents = actions.filter((span) => span.span_kind === "AGENT");
  expect(subagents).toHaveLength(truth.subagents?.length ?? 0);
  for (const [index, subagent] of subagents.entries()) expectRun(subagent, spans, agent, truth.subagents[index]);
}

function expectTokens(spans, { input, cached, output, reasoning }) {
  expect(tokensOf(spans)).toEqual({ prompt: input, cacheRead: cached, cacheWrite: 0, completion: output, reasoning });
}
