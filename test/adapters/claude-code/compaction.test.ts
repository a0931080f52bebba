import { expect, test } from "vitest";
import { bash, ClaudeLog, USAGE } from "../../support/claude-log.ts";
import { toJsonLines } from "../../support/sandbox.ts";
import { durationOf, metadata, tokensOf } from "../../support/traces.ts";
import { imported } from "./imported.ts";

test("a compaction joins the nearest turn, with its usage where that is on record", async () => {
  const compact = (log) =>
    log
      .system("compact_boundary", { compactMetadata: { trigger: "auto", preTokens: 900 } })
      .user("Summary", { isCompactSummary: true, turnPromptId: log.promptId });
  const log = compact(
    new ClaudeLog()
      .prompt("One")
      .reply([bash("a")])
      .result("a"),
  ).answer();
  log.clock.now += 60_000;
  const came = {
    timestamp: new Date(log.clock.now).toISOString(),
    attachment: { source: "compact", came: { usage: USAGE } },
  };
  const calls = `${JSON.stringify({ attachment: { source: "compact", sent: { model: "claude-sonnet-4-6" } } })}\n${JSON.stringify(came)}\n`;
  const turns = await imported(compact(log).turn("Two"), (box) =>
    box.write(log.path.replace(".jsonl", "/subagents/model-calls/calls.jsonl.record"), calls),
  );
  const compactions = turns[0].spans.filter(({ name }) => name === "compaction");
  expect(compactions.map((span) => [span.span_kind, metadata(span).context_tokens, tokensOf([span]).prompt])).toEqual([
    ["CHAIN", 900, 0],
    ["LLM", 900, 1210],
  ]);
  expect([turns.length, durationOf(turns[0].root) < 60_000]).toEqual([2, true]);
});

test("two compactions close together each get their own usage", async () => {
  const log = new ClaudeLog().prompt("Go");
  const calls = [1, 2].map((output_tokens) => {
    const timestamp = new Date(log.clock.now + 50).toISOString();
    log.system("compact_boundary").user("Summary", { isCompactSummary: true });
    return { timestamp, attachment: { source: "compact", came: { usage: { ...USAGE, output_tokens } } } };
  });
  const [turn] = await imported(log.answer(), (box) =>
    box.write(log.path.replace(".jsonl", "/subagents/model-calls/calls.jsonl.record"), toJsonLines(calls)),
  );
  expect(turn.spans.slice(1, 3).map((span) => tokensOf([span]).completion)).toEqual([1, 2]);
});
