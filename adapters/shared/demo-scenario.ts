/** One model call of the demo, with the tool that it asks for, if any. */
export interface DemoCall {
  thought?: string;
  text?: string;
  shell?: { command: string; output: string; exitCode: number };
  edit?: { path: string; from: string; to: string };
}

export const DEMO_FOLDER = "/demo/weather-cli";

/** The turns that every agent's demo conversation acts out, so that `cai demo` can compare the agents. */
export const demoScenario: { prompt: string; modelCalls: DemoCall[] }[] = [
  {
    prompt: "The forecast shows 20 °C as 52 °F. Find out why and fix it.",
    modelCalls: [
      {
        thought: "20 + 32 is 52, so the scale factor is probably missing. The tests should confirm it.",
        text: "I will run the tests first.",
        shell: { command: "npm test", output: "FAIL toFahrenheit(20): expected 68, got 52", exitCode: 1 },
      },
      { edit: { path: "src/units.js", from: "return celsius + 32;", to: "return celsius * 1.8 + 32;" } },
      { shell: { command: "npm test", output: "12 passed", exitCode: 0 } },
      { text: "toFahrenheit added the offset without scaling by 1.8. It is fixed, and all 12 tests pass." },
    ],
  },
  {
    prompt: "Does anything else convert temperatures?",
    modelCalls: [
      { shell: { command: "grep -rln celsius src", output: "src/units.js", exitCode: 0 } },
      { text: "No. src/units.js is the only place." },
    ],
  },
];

/** Token counts for the call at `index`. Input includes `cached`, and output includes `reasoning`. */
export function demoTokens(index: number, { thought }: DemoCall) {
  const reasoning = thought ? 160 : 0;
  return { input: 9200 + 450 * index, cached: index === 0 ? 0 : 8960, output: 70 + reasoning, reasoning };
}

/** Collects records with the pause before each, and stamps them so that the last is written at `now`. */
export class DemoTranscript {
  private readonly records: { elapsed: number; build(timestamp: string): object }[] = [];
  private elapsed = 0;

  add(pauseMs: number, build: (timestamp: string) => object): void {
    this.elapsed += pauseMs;
    this.records.push({ elapsed: this.elapsed, build });
  }

  textEndingAt(now: number): string {
    const stamp = (elapsed: number) => new Date(now - this.elapsed + elapsed).toISOString();
    return this.records.map(({ elapsed, build }) => `${JSON.stringify(build(stamp(elapsed)))}\n`).join("");
  }
}
