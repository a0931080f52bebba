import { existsSync } from "node:fs";
import stringWidth from "string-width";
import { afterAll, expect, it } from "vitest";
import { compose, edit, response, START, seed, shell, subagent, tool } from "../insights/compose.ts";
import { jsonLines, Sandbox, sandbox } from "../support/sandbox.ts";

const ESCAPES = "\u001b]0;title\u0007\u001b[2J\u009b31m\r\u202e";
const WIDE = "ログイン画面 👩‍👩‍👧 🇯🇵 ❤️ e\u0301 ".repeat(12);

const plainTurn = compose({
  prompt: "Fix the date parser",
  answer: "It now takes leap days.",
  startedAt: START,
  session: "chat/1 #a",
  cwd: "/code/shop",
  steps: [
    response({ input: 10_000, output: 1000, cacheRead: 0 }),
    shell("npm test", "error", "1 test failed"),
    subagent(response({ input: 500, output: 50 }, "house-model")),
    edit("/code/shop/src/dates.ts"),
  ],
});
const unruly = (text: string) =>
  compose({
    prompt: text,
    answer: text,
    session: text,
    user: text,
    cwd: `/${text}`,
    outcome: "interrupted",
    steps: [
      response(undefined, text),
      shell(text, "error", text),
      shell(text, "error", text),
      edit(`/${text}/${text}`),
      tool(text, { kind: "other" }),
    ],
  });
const [wideTurn, hostileTurn] = [unruly(WIDE), unruly(`a${ESCAPES}b`)];

const box = seed(new Sandbox({ COLUMNS: "80" }), plainTurn, wideTurn, hostileTurn);
afterAll(() => box.dispose());

const VIEWS = [
  ["traces"],
  ["show", wideTurn.id, "--io"],
  ["show", hostileTurn.id, "--full"],
  ["stats"],
  ...["model", "repo", "tool", "instructions"].map((by) => ["stats", "--by", by]),
];

it.each([50, 80, 132])("fits every view into %i columns, and lets no control character through", async (columns) => {
  for (const args of VIEWS) {
    const { code, stdout } = await box.cai(args, { env: { COLUMNS: String(columns) } });
    expect(code).toBe(0);
    expect(stdout).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
    expect(
      stdout.split("\n").filter((line) => stringWidth(line) > columns),
      args.join(" "),
    ).toEqual([]);
  }
});

it("keeps the columns of a list straight when prompts hold wide characters", async () => {
  const rows = (await box.cai(["traces"])).stdout.split("\n").slice(1, 4);
  expect(rows.map((row) => stringWidth(row))).toEqual([80, 80, 80]);
  expect(rows[2]).toMatch(/ claude Fix the date parser +4\.0s +2 +11\.6k ~\$0\.0\d ✓$/);
});

it("draws a turn with its errors, and tokens and cost rolled up", async () => {
  const { stdout } = await box.cai(["show", plainTurn.id.slice(0, 8)]);
  expect(stdout.split("\n\n")[1]).toMatchInlineSnapshot(`
    "SPAN                                    TIME TOKENS   COST  0               4.0s
    Fix the date parser                     4.0s  11.6k ~$0.04  ████████████████████
    ├ response claude-sonnet-4-6            1.0s  11.0k  $0.04  █████
    ├ ✗ shell npm test                      1.0s                     █████
    │   1 test failed
    ├ subagent:Explore Look around          1.0s    550      –            █████
    │ └ response house-model               999ms    550      –            █████
    └ edit:dates.ts src/                    1.0s                               █████
    █ critical path  ░ off it  ✗ failed
    "
  `);
});

it("adds inputs and outputs on request", async () => {
  expect((await box.cai(["show", plainTurn.id])).stdout).not.toContain("leap days");
  expect((await box.cai(["show", plainTurn.id, "--io"])).stdout).toContain("out It now takes leap days.");
});

it("gives JSON that holds the text exactly and is safe on a terminal", async () => {
  const { stdout } = await box.cai(["traces", "--json"]);
  expect(stdout).not.toMatch(/[^\P{Cc}\n]/u);
  expect(jsonLines(stdout)).toMatchObject([
    { trace_id: hostileTurn.id, user: `a${ESCAPES}b`, cost: null },
    { trace_id: wideTurn.id },
    {
      session_id: "chat/1 #a",
      agent: "claude_code",
      prompt_tokens: 10_500,
      completion_tokens: 1050,
      cost: 0.045,
      cost_approximate: true,
    },
  ]);
  expect(jsonLines((await box.cai(["show", plainTurn.id, "--json"])).stdout)).toHaveLength(plainTurn.spans.length);
});

it("links to a turn or its session, with the id escaped", async () => {
  const env = { PHOENIX_HOST: "http://127.0.0.1:9/team" };
  const link = async (...args: string[]) => (await box.cai(["open", ...args], { env })).stdout;
  expect(await link(plainTurn.id.slice(0, 8))).toBe(`http://127.0.0.1:9/team/redirects/traces/${plainTurn.id}\n`);
  expect(await link(plainTurn.id, "--session")).toBe("http://127.0.0.1:9/team/redirects/sessions/chat%2F1%20%23a\n");
  expect(await link("chat/")).toBe("http://127.0.0.1:9/team/redirects/sessions/chat%2F1%20%23a\n");
  expect(await box.cai(["open"])).toMatchObject({ code: 1, stderr: expect.stringContaining("PHOENIX_HOST is none") });
});

it("says what to do when nothing is stored, and makes no files", async () => {
  const empty = sandbox();
  for (const [code, ...args] of [
    [0, "traces"],
    [0, "stats"],
    [0, "review"],
    [1, "show"],
    [1, "annotate", "--label", "good"],
  ] as const)
    expect(await empty.cai(args)).toMatchObject({ code, stderr: expect.stringContaining("cai import") });
  expect(jsonLines((await empty.cai(["stats", "--json"])).stdout)).toMatchObject([
    { turns: 0, cost: null, prompt_tokens: null },
  ]);
  expect(existsSync(empty.caiHome)).toBe(false);
});

it.each([
  [["traces", "--agent", "clod"], "Choose from"],
  [["traces", "--limit", "-1"], "whole number"],
  [["traces", "--since", "lately"], "is not a time"],
  [["annotate", "--score", "0,5"], "must be a number"],
  [["annotate"], "at least one of"],
  [["dataset", "add", "golden"], "by id"],
])("exits 2 for the wrong call %j", async (args, words) => {
  expect(await box.cai(args)).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining(words) });
});
