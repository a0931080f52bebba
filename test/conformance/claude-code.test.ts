import { appendFileSync, cpSync, existsSync, readFileSync, statSync } from "node:fs";
import { join, relative } from "node:path";
import { describe, expect, test } from "vitest";
import { listFiles } from "../../src/files/walk.ts";
import { backdate } from "../support/claude-log.ts";
import { flushAfterHook } from "../support/replay.ts";
import { hasSample, samplePath, scenariosIn } from "../support/samples.ts";
import { jsonLines, sandbox } from "../support/sandbox.ts";
import { childrenOf, expectWellFormed, metadata, stableIds, tokensOf, turnsOf } from "../support/traces.ts";

const RECORDED_FOLDER = "/home/dev/.claude/projects";
const OUTCOMES = { completed: "completed", interrupted: "interrupted", api_error: "error", killed: "unfinished" };

describe("Claude Code recordings", () => {
  test.concurrent.for(scenariosIn("claude-code"))(
    "%s gives its ground truth, live and imported",
    async (name, context) => {
      const box = sandbox({}, "home", context.onTestFinished);
      const folder = samplePath("claude-code", name);
      const expected = JSON.parse(readFileSync(join(folder, "expected.json"), "utf8"));
      const imported = await box.spans(["import", join(folder, "projects")]);
      expectGroundTruth(imported, expected);
      const live = await replay(box, folder);
      expectGroundTruth(live, expected);
      expect(stableIds(live)).toEqual(stableIds(imported));
    },
  );

  test.skipIf(!hasSample("claude-code-public"))(
    "the public transcripts give the reference count's tokens and cost",
    async () => {
      const spans = await sandbox().spans(["import", samplePath("claude-code-public")]);
      expectWellFormed(spans);
      const { prompt, completion, cacheRead, cacheWrite } = tokensOf(spans);
      expect([prompt - cacheRead - cacheWrite, completion, cacheWrite, cacheRead]).toEqual([
        20_083, 148_850, 1_883_470, 36_495_649,
      ]);
      const cost = spans.reduce((sum, span) => sum + (metadata(span).cost ?? 0), 0);
      expect(Math.abs(cost / 34.26 - 1)).toBeLessThan(0.02);
      expect(spans.filter((span) => span.name === "Warm-up (no turn)")).toHaveLength(6);
    },
  );
});

/** Hooks in order, each transcript as long as it was then, and a flush after every hook. */
async function replay(box, folder) {
  const projects = join(box.home, ".claude/projects");
  const recorded = (path) => join(folder, "projects", relative(RECORDED_FOLDER, path));
  const grow = (path, lines = Number.POSITIVE_INFINITY) => {
    if (lines === null || !existsSync(recorded(path))) return;
    const whole = readFileSync(recorded(path), "utf8").split(/(?<=\n)/);
    const bytes = Buffer.from(whole.slice(0, lines).join(""));
    const target = path.replace(RECORDED_FOLDER, projects);
    if (!existsSync(target)) box.write(relative(box.home, target), "");
    appendFileSync(target, bytes.subarray(statSync(target).size));
  };
  const isMain = (path) => path.endsWith(".jsonl") && !path.includes("/subagents/");
  cpSync(join(folder, "projects"), projects, { recursive: true, filter: (path) => !isMain(path) });

  const timeline = jsonLines(readFileSync(join(folder, "timeline.jsonl"), "utf8"));
  for (const [index, payload] of jsonLines(readFileSync(join(folder, "hooks.jsonl"), "utf8")).entries()) {
    grow(payload.transcript_path, timeline[index].transcript_lines);
    await box.hook(JSON.stringify(payload).replaceAll(RECORDED_FOLDER, projects));
    await flushAfterHook(box);
  }
  for (const file of listFiles(join(folder, "projects"), ".jsonl").filter(isMain)) {
    grow(join(RECORDED_FOLDER, relative(join(folder, "projects"), file)));
  }
  // A killed process says nothing more, so only a long silence ends its turn.
  if (timeline.at(-1).event !== "SessionEnd") {
    for (const file of listFiles(projects, "")) backdate(file, 3 * 3_600_000);
  }
  await flush(box);
  return box.spans();
}

async function flush(box) {
  expect(await box.cai(["flush"])).toMatchObject({ code: 0, stderr: "" });
}

function expectGroundTruth(spans, expected) {
  expectWellFormed(spans);
  const turns = turnsOf(spans);
  const expectTokens = (responses, tokens) => {
    const { prompt, completion, cacheRead, cacheWrite } = tokensOf(responses);
    const oneHour = responses.reduce((sum, span) => sum + metadata(span).cache_write_1h_tokens, 0);
    expect([prompt - cacheRead - cacheWrite, cacheRead, cacheWrite, oneHour]).toEqual([
      tokens.input,
      tokens.cache_read,
      tokens.cache_creation,
      tokens.cache_creation_1h,
    ]);
    if (!expected.caveat) expect(completion).toBe(tokens.output);
  };
  const callId = (span) => span.attributes["tool.id"] ?? metadata(span).tool_call_id;

  expect(turns).toHaveLength(expected.turns.length);
  for (const [index, truth] of expected.turns.entries()) {
    const turn = turns[index];
    if (truth.prompt !== null) expect(turn.prompt).toBe(truth.prompt);
    expect(metadata(turn.root).origin).toBe(truth.started_by === "user" ? "user" : "agent");
    expect([turn.outcome, turn.answer ?? null]).toEqual([OUTCOMES[truth.outcome], truth.final_text]);
    expect([turn.responses.length, turn.tools.length + turn.subagents.length]).toEqual([
      truth.api_calls,
      truth.tool_calls,
    ]);
    expectTokens(turn.responses, truth.tokens);
  }
  for (const truth of expected.tool_calls) {
    const { tools, subagents, root } = turns[truth.turn - 1];
    const span = [...tools, ...subagents].find((candidate) => callId(candidate) === truth.id);
    expect(span.attributes["tool.name"] ?? metadata(span).tool_name).toBe(truth.name);
    expect(span.status_code).toBe({ true: "ERROR", false: "OK", null: "UNSET" }[truth.error]);
    const parent = truth.subagent ? subagents.find((candidate) => callId(candidate) === truth.subagent) : root;
    expect(span.parent_id).toBe(parent.context.span_id);
  }
  for (const truth of expected.subagents) {
    const span = turns[truth.turn - 1].subagents.find((candidate) => callId(candidate) === truth.tool_use_id);
    const responses = childrenOf(span, spans).filter(({ name }) => name === "response");
    expect([span.name, span.attributes["input.value"], responses.length]).toEqual([
      `subagent:${truth.type}`,
      truth.prompt,
      truth.api_calls,
    ]);
    expectTokens(responses, truth.tokens);
  }
  const compactions = spans.filter(({ name }) => name === "compaction");
  expect(compactions).toHaveLength(expected.api_calls.compaction);
  // Older releases do not record what a compaction cost.
  if (expected.claude_code_version === "2.1.353") expectTokens(compactions, expected.tokens.compaction);
}
