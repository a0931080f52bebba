import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { findTurn, turnRecord } from "../../src/insights/turns.ts";
import { queuedAnnotationCount } from "../../src/store/annotations.ts";
import type { Store } from "../../src/store/store.ts";
import type { TurnFilter } from "../../src/store/turn-filter.ts";
import { listTurns } from "../../src/store/turn-queries.ts";
import { queryTotals } from "../../src/store/turn-stats.ts";
import { add, compose, edit, response, START, shell, storeOf, subagent } from "./compose.ts";

const prompts = (store: Store, filter: TurnFilter) => listTurns(store, filter).map(({ prompt }) => prompt);

describe("search", () => {
  const corpus = () =>
    storeOf(
      compose({ prompt: "Port the C++ parser", answer: "The tokenizer is done" }),
      compose({
        prompt: "Café menu OR NOT",
        steps: [shell("make all && make check"), edit("/app/src/retry_queue.ts")],
      }),
      compose({ prompt: "ログイン画面を直して 🚀" }),
      compose({ prompt: "Почини Тесты" }),
    );

  it.each([
    ["parser", "Port the C++ parser"],
    ["TOKENIZ port", "Port the C++ parser"],
    ["c++", "Port the C++ parser"],
    ['"tokenizer is done"', "Port the C++ parser"],
    ["cafe", "Café menu OR NOT"],
    ["Cafe\u0301", "Café menu OR NOT"],
    ["NOT", "Café menu OR NOT"],
    ["&&", "Café menu OR NOT"],
    ["src/retry_queue.ts", "Café menu OR NOT"],
    ["画面", "ログイン画面を直して 🚀"],
    ["ログイン", "ログイン画面を直して 🚀"],
    ["🚀", "ログイン画面を直して 🚀"],
    ["тесты", "Почини Тесты"],
  ])("finds %s in one turn only", (text, prompt) => {
    expect(prompts(corpus(), { text })).toEqual([prompt]);
  });

  it.each(["parser OR menu", '"done is tokenizer"', "面画", "*", "%", "text:parser", "'; DROP TABLE turns; --"])(
    "reads %s as text and not as syntax",
    (text) => expect(prompts(corpus(), { text })).toEqual([]),
  );

  it("finds a turn by any text that was its prompt", () => {
    const store = storeOf();
    const piece = fc.oneof(
      fc.string({ unit: "grapheme" }),
      fc.constantFrom('"', "*", " NEAR(", "^", " AND ", "-", ":"),
    );
    fc.assert(
      fc.property(fc.array(piece, { minLength: 1 }), (pieces) => {
        const turn = compose({ prompt: pieces.join("") });
        const found = listTurns(add(store, turn), { text: pieces.join("") });
        expect(found.map(({ trace_id }) => trace_id)).toContain(turn.id);
      }),
      { seed: 6, numRuns: 300 },
    );
  });
});

describe("filters", () => {
  const made = "3f2a9c1".padEnd(40, "0");
  const corpus = () =>
    storeOf(
      compose({
        prompt: "imported",
        startedAt: START,
        cwd: "/code/store",
        session: "s1",
        user: "dev1",
        steps: [
          response(undefined, "gpt-5"),
          shell("git commit -m x", "ok", "[main (root-commit) abc1234] x\n 1 file changed"),
        ],
      }),
      compose({
        prompt: "live",
        startedAt: START + 10_000,
        cwd: "/code/store",
        session: "s10",
        user: "dev10",
        agent: "cursor",
        git: { repo: "git@example.com:team/shop.git", commit: "f".repeat(40), commits: [made], instructions: "c0ffee" },
        steps: [response(undefined, "gpt-5-mini")],
      }),
      compose({
        prompt: "other",
        startedAt: START + 20_000,
        cwd: "C:\\code\\shop-admin",
        session: "t",
        outcome: "interrupted",
      }),
      compose({ prompt: "warm-up", origin: "none", steps: [response()] }),
    );

  it.each<[TurnFilter, string[]]>([
    [{}, ["other", "live", "imported"]],
    [{ since: START + 10_000, until: START + 20_000 }, ["live"]],
    [{ agent: "Claude" }, ["other", "imported"]],
    [{ agent: "claude-code", status: "interrupted" }, ["other"]],
    [{ model: "gpt-5" }, ["imported"]],
    [{ model: "GPT" }, ["live", "imported"]],
    [{ model: "%" }, []],
    [{ session: "s1" }, ["imported"]],
    [{ session: "s" }, ["live", "imported"]],
    [{ user: "dev1" }, ["imported"]],
    [{ repo: "shop" }, ["live", "imported"]],
    [{ repo: "https://example.com/team/shop.git" }, ["live", "imported"]],
    [{ repo: "/code/store/" }, ["live", "imported"]],
    [{ repo: "shop-admin" }, ["other"]],
    [{ commit: "3F2A" }, ["live"]],
    [{ commit: "abc1234".padEnd(40, "9") }, ["imported"]],
    [{ commit: "ffff" }, []],
    [{ instructions: "c0f" }, ["live"]],
    [{ signal: "interrupted" }, ["other"]],
  ])("selects by %j", (filter, expected) => expect(prompts(corpus(), filter)).toEqual(expected));
});

describe("the index", () => {
  const busy = () =>
    compose({
      steps: [response(), shell("make", "error"), subagent(response({ input: 5, output: 5 })), shell("make", "error")],
    });

  it("gives the same row whatever the order and the batches in which spans arrive", () => {
    const turn = busy();
    const [whole] = listTurns(storeOf(turn), {}).map(turnRecord);
    expect(whole).toMatchObject({
      prompt_tokens: 1005,
      tool_errors: 2,
      signals: ["ended_on_failure", "repeated_failure"],
    });
    fc.assert(
      fc.property(fc.shuffledSubarray(turn.spans, { minLength: turn.spans.length }), (spans) => {
        const store = storeOf(...spans.map((span) => ({ ...turn, spans: [span] })));
        expect(listTurns(store, { text: "make fix" }).map(turnRecord)).toEqual([whole]);
      }),
      { seed: 6, numRuns: 30 },
    );
  });

  it("lists a running turn and counts its tokens, but takes it neither for a turn nor for the last one", () => {
    const [ended, running] = [compose(), busy()];
    const store = storeOf(ended, { ...running, spans: running.spans.filter((span) => span.parent_id !== null) });
    expect(listTurns(store, {}).map(({ outcome }) => outcome)).toEqual(["running", "completed"]);
    expect(queryTotals(store, {})).toMatchObject({ turns: 1, prompt_tokens: 1005 });
    expect(findTurn(store, "last").trace_id).toBe(ended.id);
    expect(queuedAnnotationCount(store)).toBe(0);
  });

  it("keeps nothing of a deleted trace, not even words in the search index", () => {
    const store = storeOf(compose({ prompt: "zanzibar", steps: [response(), shell("make", "error")] }));
    const indexed = () => store.get("SELECT 1 FROM turn_search_data WHERE instr(block, CAST('zanzibar' AS BLOB))");
    expect(indexed()).toBeDefined();
    store.run("DELETE FROM traces");
    for (const table of ["turns", "turn_models", "turn_tools", "turn_search", "annotations"])
      expect(store.all(`SELECT * FROM ${table}`), table).toEqual([]);
    expect(indexed()).toBeUndefined();
  });
});

describe("naming a turn", () => {
  it("takes the start of its id in either case, or the id of one of its spans", () => {
    const turn = compose({ steps: [response()] });
    const store = storeOf(turn, compose());
    expect(findTurn(store, turn.id.slice(0, 10).toUpperCase()).trace_id).toBe(turn.id);
    expect(findTurn(store, turn.spans[0].context.span_id).trace_id).toBe(turn.id);
  });

  it("lists the candidates for an ambiguous prefix, and points from a session to its turns", () => {
    const turns = Array.from({ length: 17 }, () => compose({ session: "chat-7" }));
    const firsts = turns.map(({ id }) => id[0]);
    const shared = firsts.find((first, index) => firsts.indexOf(first) !== index) ?? "";
    const store = storeOf(...turns);
    expect(() => findTurn(store, shared)).toThrow(new RegExp(`ambiguous.*(\\n  ${shared}[\\da-f]{31}){2}`));
    expect(() => findTurn(store, "chat-7")).toThrow("cai traces --session chat-7");
    expect(() => findTurn(store, "%")).toThrow("No stored turn");
  });
});
