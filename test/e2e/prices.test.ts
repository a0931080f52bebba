// Tools: phoenix-python
import { expect, test } from "vitest";
import { ClaudeLog, say } from "../support/claude-log.ts";
import { conversation } from "../support/conversation.ts";
import { privatePhoenix } from "../support/phoenix.ts";
import { eventually, sandbox } from "../support/sandbox.ts";
import { metadata } from "../support/traces.ts";

const USAGE = {
  input_tokens: 1000,
  cache_read_input_tokens: 50_000,
  cache_creation_input_tokens: 2000,
  output_tokens: 500,
};

// Prices apply to a whole server, so this test has its own.
test("Phoenix's costs equal ours, and only the local one is given prices", async () => {
  const phoenix = await privatePhoenix();
  const box = sandbox({ PHOENIX_HOST: phoenix.url });
  const log = new ClaudeLog();
  const addTurn = (model: string, more = {}) => {
    log.prompt("Go").reply([say("Done.")], { model, usage: { ...USAGE, ...more } });
    log.system("turn_duration").save(box);
  };
  const customModels = async () => {
    const { generativeModels } = await phoenix.graphql(
      "{ generativeModels(first: 5000) { edges { node { name kind } } } }",
    );
    return generativeModels.edges.flatMap(({ node }) => (node.kind === "CUSTOM" ? node.name.split(" ")[0] : [])).sort();
  };
  const importAndCompare = async (count: number) => {
    expect(await box.cai(["import"])).toMatchObject({ code: 0 });
    const calls = (await phoenix.spans("coding-agent-insights")).filter((span) => span.span_kind === "LLM");
    expect(calls).toHaveLength(count);
    for (const span of calls) {
      const query = `{ getSpanByOtelId(spanId: "${span.context.span_id}") { costSummary { total { cost } } } }`;
      const cost = await eventually(async () => (await phoenix.graphql(query)).getSpanByOtelId.costSummary.total.cost);
      expect(cost, `${span.attributes["llm.model_name"]}`).toBeCloseTo(metadata(span).cost, 6);
    }
    return calls;
  };

  box.write(".cai/prices.txt", "house(1) input=2 output=10 cache_read=0.5 cache_write=3");
  addTurn("claude-opus-5.5");
  const [dotted] = await importAndCompare(1);
  expect([dotted.attributes["llm.model_name"], metadata(dotted).model]).toEqual(["claude-opus-5-5", "claude-opus-5.5"]);
  expect(await customModels()).toEqual([]);

  const state = { version: 1, port: Number(new URL(phoenix.url).port), stopped: false, startedAt: 1 };
  box.write(".cai/phoenix/state.json", JSON.stringify({ ...state, server: { runner: "docker" } }));
  addTurn("house(1)");
  addTurn("claude-opus-4-6", { speed: "fast" });
  addTurn("claude-opus-4-7", { cache_creation: { ephemeral_1h_input_tokens: 2000 } });
  addTurn("us.anthropic.claude-haiku-4-5-20251001-v1:0");
  for (const payload of conversation().nextTurn()) {
    const tokens = "input_tokens" in payload && { input_tokens: 900_000 };
    await box.hook({ ...payload, model: "claude-4.5-sonnet", ...tokens });
  }
  expect((await box.cai(["flush"])).code).toBe(0);
  await importAndCompare(6);
  const listed = [
    "claude-opus-4-6-fast",
    "claude-opus-4-7",
    "claude-sonnet-4-5",
    "us.anthropic.claude-haiku-4-5-20251001-v1:0",
  ];
  expect(await customModels()).toEqual([...listed, "house(1)"].sort());

  box.write(".cai/prices.txt", "house(1) input=4 output=10 cache_read=0.5 cache_write=3");
  addTurn("house(1)");
  await importAndCompare(7);

  box.write(".cai/prices.txt", "");
  addTurn("claude-opus-4-6");
  await importAndCompare(8);
  expect(await customModels()).toEqual(listed);
});
