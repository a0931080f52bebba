import type { JsonObject } from "../../../src/core/json.ts";

export const DEMO_FOLDER = "/demo/billing";
const PRORATE = `${DEMO_FOLDER}/src/prorate.ts`;

/** One model call, and the tool that it asks for. */
export interface DemoCall {
  durationMs: number;
  outputTokens: number;
  thinking?: string;
  text?: string;
  tool?: DemoTool;
}

export interface DemoTool {
  name: string;
  input: JsonObject;
  /** A subagent has `calls` instead of a duration and a result. */
  durationMs?: number;
  result?: string;
  failed?: boolean;
  calls?: DemoCall[];
}

const SOURCE = `export function prorate(cents: number, from: Date, to: Date, periodDays: number): number {
  const days = Math.floor((to.getTime() - from.getTime()) / 86_400_000);
  return Math.round((cents * days) / periodDays);
}`;

const TESTS = { command: "npm test -- prorate", description: "Run the proration tests" };

const EXPLORE: DemoCall[] = [
  {
    durationMs: 1100,
    outputTokens: 84,
    tool: {
      name: "Grep",
      input: { pattern: "86_400_000|getTime\\(\\)", path: "src" },
      durationMs: 310,
      result: "src/prorate.ts:2:  const days = Math.floor((to.getTime() - from.getTime()) / 86_400_000);",
    },
  },
  {
    durationMs: 900,
    outputTokens: 61,
    tool: { name: "Read", input: { file_path: PRORATE }, durationMs: 120, result: SOURCE },
  },
  {
    durationMs: 1900,
    outputTokens: 132,
    text: "Only `src/prorate.ts`, line 2. It divides elapsed milliseconds by 24 hours and rounds down.",
  },
];

export const DEMO_TURNS: { prompt: string; calls: DemoCall[] }[] = [
  {
    prompt: "Customers who upgrade in March are billed one day short. Find out why and fix it.",
    calls: [
      {
        durationMs: 3400,
        outputTokens: 236,
        thinking:
          "One day short, and only in March: that points to the change to daylight saving time. First a failing test.",
        text: "I'll reproduce it first.",
        tool: {
          name: "Bash",
          input: TESTS,
          durationMs: 2700,
          failed: true,
          result:
            "Exit code 1\nFAIL  charges 14 days from 1 to 15 March\n  expected 1400, received 1300\n1 failed, 17 passed",
        },
      },
      {
        durationMs: 2100,
        outputTokens: 158,
        tool: {
          name: "Agent",
          input: {
            description: "Find day arithmetic",
            subagent_type: "Explore",
            prompt: "Find every place in src/ that counts the days between two dates, and say how each does it.",
          },
          calls: EXPLORE,
        },
      },
      {
        durationMs: 3900,
        outputTokens: 342,
        thinking:
          "The day on which clocks go forward has 23 hours, so 14 days come to 13.96 and are rounded down to 13.",
        tool: {
          name: "Edit",
          input: {
            file_path: PRORATE,
            old_string: "const days = Math.floor((to.getTime() - from.getTime()) / 86_400_000);",
            new_string: "const days = calendarDaysBetween(from, to);",
          },
          durationMs: 180,
          result: "Updated src/prorate.ts.",
        },
      },
      {
        durationMs: 1300,
        outputTokens: 77,
        tool: { name: "Bash", input: TESTS, durationMs: 2500, result: "18 passed" },
      },
      {
        durationMs: 2800,
        outputTokens: 171,
        text:
          "The cause was **daylight saving time**. `prorate` divided elapsed time by 24 hours and rounded down, " +
          "so the 23-hour day in March dropped out.\n\nIt now counts calendar days. All 18 proration tests pass.",
      },
    ],
  },
  {
    prompt: "Were customers overcharged in November, when the clocks go back?",
    calls: [
      {
        durationMs: 3600,
        outputTokens: 204,
        thinking: "A 25-hour day makes 14 days 14.04, which still rounds down to 14.",
        text: "No. The extra hour made 14 days come to 14.04, which still rounded down to 14. Only March was affected.",
      },
    ],
  },
];
