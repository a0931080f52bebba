import { expect, test } from "vitest";
import { withKnownModelName } from "../../src/backends/model-name.ts";
import { calculateCost } from "../../src/core/cost.ts";
import { parseUserPrices } from "../../src/core/prices/user-prices.ts";

const MILLION = { input: 1e6, output: 0, summed: true };
const cost = (use, lines = "") =>
  calculateCost({ usage: MILLION, ...use }, Date.UTC(2026, 8), parseUserPrices(lines).prices);

test.each([
  ["us.anthropic.claude-sonnet-4-5-20250929-v1:0", 3.3],
  ["arn:aws:bedrock:eu-west-1:1:inference-profile/eu.anthropic.claude-opus-4-6-v1", 5.5],
  ["global.anthropic.claude-opus-4-6-v1[1m]", 5],
  ["publishers/anthropic/models/claude-haiku-4-5@20251001", 1],
  ["claude-3-5-sonnet-v2@20241022", 3],
  ["openrouter/anthropic/claude-4.5-sonnet-20250929", 3],
  ["Claude-Opus-5.5", 4],
  ["claude-opus-4.6-fast", 30],
  ["azure/gpt-5.4", 2.5],
  ["z-ai/glm-4.6", 0.43],
  ["gpt-6.3-astra", undefined],
  ["claude-opus-5-9", undefined],
  ["arn:aws:bedrock:us-east-1:1:application-inference-profile/abc123", undefined],
])("a million input tokens of %s cost %s", (model, dollars) => {
  expect(cost({ model, provider: model.includes("claude") ? "anthropic" : undefined })?.dollars).toBe(dollars);
});

test.each([
  ["claude-opus-4-7", 30, false],
  ["claude-opus-4-8", 10, false],
  ["gpt-5.4", 5, false],
  ["gpt-5.5", 12.5, false],
  ["claude-haiku-4-5", 1, true],
])("fast mode of %s costs %s", (model, dollars, approximate) => {
  const found = cost({ model, fast: true, usage: { input: 100_000, output: 0 } });
  expect(found).toEqual({ dollars: dollars / 10, approximate });
});

test("the user's lines give rates, aliases and fast factors, and come before the list", () => {
  const lines = `# Ours
    Own Model input=$2, output=10 cache_read = .5 # negotiated
    team/big alias=own-2
    own-2 input=7 output=1 fast=3
    proxy alias=claude-opus-4-8
    claude-sonnet-4-6 input=1 output=1
    claude-haiku-4-5 fast=4
    claude-opus-4-6-fast input=9 output=9`;
  expect(parseUserPrices(lines).problems).toEqual([]);
  const dollars = (model, fast = false) => cost({ model, fast }, lines).dollars;
  expect([dollars("own model"), dollars("team/big"), dollars("team/big", true)]).toEqual([2, 7, 21]);
  expect([dollars("proxy"), dollars("proxy", true), dollars("claude-haiku-4-5", true)]).toEqual([5, 10, 4]);
  expect([dollars("anthropic/claude-sonnet-4.6"), dollars("claude-opus-4-6-fast")]).toEqual([1, 9]);
  const cached = { usage: { input: 1e6, output: 1e6, cacheRead: 1e6 } };
  expect(cost({ model: "Own Model", ...cached }, lines)).toEqual({ dollars: 10.5, approximate: false });
  expect(cost({ model: "own-2", ...cached }, lines)).toEqual({ dollars: 8, approximate: true });
});

test.each([
  ["m input=? output=?", "input must be dollars per million tokens, such as 2.50"],
  ["m input=1,5 output=2", "input must be dollars per million tokens, such as 2.50"],
  ["m input=-1 output=2", "input must be dollars per million tokens, such as 2.50"],
  ["m input=1", "both input and output are needed"],
  ["m input=1 output=2 input=3", "input is given twice"],
  ["m input=1 output=2 alias=n", "a model has either an alias or rates, not both"],
  ["m imput=1", "imput is not one of input, output, cache_read, cache_write, cache_write_1h, fast and alias"],
  ["m 1 2", "expected a model's name, and then input= and output=, or alias="],
  ["m alias=M", "the aliases go round in a circle"],
  ["GOOD fast=2", "line 1 is about the same model"],
])("the line %s is refused, and the others count", (line, cause) => {
  const { prices, problems } = parseUserPrices(`good input=1 output=1\r\n${line}`);
  expect([[...prices.keys()], problems]).toEqual([["good"], [{ line: 2, cause }]]);
});

test.each([
  ["claude-sonnet-4.6", {}, "claude-sonnet-4-6"],
  ["anthropic/claude-4.5-sonnet-20250929", {}, "anthropic/claude-sonnet-4-5-20250929"],
  ["gpt-5.4", { fast: true }, "gpt-5.4-fast"],
  ["claude-sonnet-4-20250514", {}, undefined],
  ["claude-3-5-haiku-20241022", {}, undefined],
  ["gpt-5.4", {}, undefined],
])("%s with %j is sent as %s", (model, metadata, renamed) => {
  const attributes = { "input.value": '{"llm.model_name":"x","fast":true}', "llm.model_name": model, metadata };
  expect(JSON.parse(withKnownModelName(JSON.stringify({ attributes }))).attributes).toEqual(
    renamed ? { ...attributes, "llm.model_name": renamed, metadata: { ...metadata, model } } : attributes,
  );
});
