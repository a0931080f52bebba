import { expect, it } from "vitest";
import { sumOfGroups, totalsRecord } from "../../src/insights/stats.ts";
import { queryGroups, queryToolGroups, queryTotals } from "../../src/store/turn-stats.ts";
import { jsonLines, sandbox } from "../support/sandbox.ts";
import { compose, type EventFactory, edit, MODEL, response, seed, shell, storeOf, subagent, tool } from "./compose.ts";

const silent: EventFactory = (at) => [
  { type: "model_call", key: `silent ${at}`, at, endedAt: at + 1000, model: MODEL },
];
const refused: EventFactory = (at) => [
  { type: "model_call", key: `refused ${at}`, at, endedAt: at + 1000, error: "Overloaded" },
];

const corpus = () =>
  storeOf(
    compose({
      git: { instructions: "aaa" },
      steps: [
        response({ input: 1000, output: 100, cacheRead: 800 }),
        shell("make", "error"),
        subagent(response({ input: 50, output: 5 }, "house-model")),
      ],
    }),
    compose({
      git: { instructions: "bbb" },
      outcome: "interrupted",
      steps: [refused, shell("make"), edit("/a"), edit("/b")],
    }),
    compose({ origin: "none", steps: [response({ input: 1000, output: 0, cacheRead: 0 })] }),
    compose({ agent: "cursor", steps: [silent] }),
  );

it("counts the tokens of spending outside any turn, but not as a turn", () => {
  expect(totalsRecord(queryTotals(corpus(), {}))).toMatchObject({
    turns: 3,
    duration_ms: 8003,
    prompt_tokens: 2050,
    completion_tokens: 105,
    // The call that said nothing of its cache is neither a hit nor a miss.
    cache_hit_rate: 0.4,
    // Sonnet 4.6 costs $3 a million tokens in, $0.30 from the cache and $15 out.
    cost: 0.00534,
    cost_approximate: true,
    tool_error_rate: 0.25,
    interrupt_rate: 1 / 3,
  });
});

it("leaves unknown tokens, cost and rates null, not zero", () => {
  const [, cursor] = queryGroups(corpus(), {}, "agent");
  expect(cursor.key).toBe("cursor");
  expect(totalsRecord(cursor)).toMatchObject({
    turns: 1,
    prompt_tokens: null,
    cost: null,
    cache_hit_rate: null,
    tool_error_rate: null,
  });
});

it("takes a cost as exact when the only call without one was refused, and not when usage is missing", () => {
  const approximate = (step: EventFactory) =>
    totalsRecord(queryTotals(storeOf(compose({ steps: [response(), step] })), {})).cost_approximate;
  expect([approximate(refused), approximate(silent)]).toEqual([false, true]);
});

it("splits tokens between the models of one turn", () => {
  expect(
    queryGroups(corpus(), {}, "model").map(({ key, turns, prompt_tokens }) => [key, turns, prompt_tokens]),
  ).toEqual([
    [MODEL, 2, 2000],
    ["house-model", 1, 50],
    [null, 1, null],
  ]);
});

it.each(["agent", "day", "repo", "instructions"] as const)("gives rows by %s that add up to the total", (by) => {
  const store = corpus();
  expect(totalsRecord(sumOfGroups(queryGroups(store, {}, by)))).toEqual(totalsRecord(queryTotals(store, {})));
});

it("totals each tool within the chosen turns", () => {
  expect(queryToolGroups(corpus(), {})).toMatchObject([
    { key: "Bash", turns: 2, calls: 2, errors: 1 },
    { key: "Edit", turns: 1, calls: 2, errors: 0 },
  ]);
  expect(queryToolGroups(corpus(), { instructions: "aaa" })).toMatchObject([{ key: "Bash", calls: 1 }]);
});

it("groups by local days, also on the day that the clocks change", async () => {
  const starts = ["2026-03-08T04:59Z", "2026-03-08T05:00Z", "2026-03-09T03:59Z", "2026-03-09T04:00Z"];
  const box = seed(
    sandbox({ TZ: "America/New_York" }),
    ...starts.map((time) => compose({ startedAt: Date.parse(time) })),
  );
  expect(jsonLines((await box.cai(["stats", "--by", "day", "--json"])).stdout)).toMatchObject([
    { day: "2026-03-07", turns: 1 },
    { day: "2026-03-08", turns: 2 },
    { day: "2026-03-09", turns: 1 },
  ]);
});

it("writes CSV in which no name becomes a formula or a second cell", async () => {
  const names = ['=HYPERLINK("x")', "@sum", "a,b;=1\n2"];
  const box = seed(sandbox(), compose({ steps: names.map((name) => tool(name, { kind: "other" })) }));
  expect((await box.cai(["stats", "--by", "tool", "--csv"])).stdout).toBe(
    "tool,turns,duration_ms,tool_calls,tool_errors,tool_error_rate\n" +
      `"'=HYPERLINK(""x"")",1,1000,1,0,0\n'@sum,1,1000,1,0,0\n"a,b;=1\n2",1,1000,1,0,0\n`,
  );
});
