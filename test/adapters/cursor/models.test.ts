import { expect, test } from "vitest";
import { parseModel } from "../../../adapters/cursor/models.ts";
import { calculateCost } from "../../../src/core/cost.ts";

test.each([
  ["claude-4.6-sonnet-medium-thinking", "claude-sonnet-4-6", "anthropic"],
  ["claude-4.5-opus-high-thinking", "claude-opus-4-5", "anthropic"],
  ["claude-4-sonnet-1m", "claude-sonnet-4", "anthropic"],
  ["claude-3.7-sonnet", "claude-3-7-sonnet", "anthropic"],
  ["claude-opus-4-8-thinking-max", "claude-opus-4-8", "anthropic"],
  ["sonnet-4.5-thinking", "claude-sonnet-4-5", "anthropic"],
  ["gpt-5.5-extra-high", "gpt-5.5", "openai"],
  ["gpt-5.4-mini-low-fast", "gpt-5.4-mini", "openai"],
  ["gpt-5.1-codex-max-xhigh", "gpt-5.1-codex-max", "openai"],
  ["gemini-3.1-pro", "gemini-3.1-pro-preview", "google"],
  ["cursor-grok-4.5-high", "grok-4.5", "xai"],
  ["cursor-grok-4.5-high-fast", "grok-4.5-fast", "cursor"],
  ["grok-code-fast-1", "grok-code-fast-1", "xai"],
  ["composer-2.5-fast", "composer-2.5-fast", "cursor"],
  ["kimi-k2.5", "kimi-k2.5", "moonshot"],
])("%s is priced as %s", (slug, model, provider) => {
  expect(parseModel(slug)).toEqual({ model, provider });
  expect(
    calculateCost({ model, provider, usage: { input: 1000, output: 10 } }, Date.UTC(2026, 10))?.dollars,
  ).toBeGreaterThan(0);
});

test("Auto names no model, and a name of the user's own is left alone", () => {
  expect(parseModel("default")).toEqual({});
  expect(parseModel("Our-Model-medium")).toEqual({ model: "Our-Model-medium" });
});
