import { cpSync, existsSync, readdirSync, readFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { jsonLines, type Sandbox } from "../support/sandbox.ts";
import { RECORDINGS, type Runner, spanLines } from "./releases.ts";
import { filesBelow } from "./relocate.ts";

/** Before any clock that the tests run under, so that no turn is taken to be still running. */
const LONG_AGO = new Date("2020-01-01");

export function scenariosOf(folder: string): string[] {
  const names = readdirSync(join(RECORDINGS, folder))
    .sort()
    .map((name) => `${folder}/${name}`);
  return names.filter((name) => existsSync(join(RECORDINGS, name, "expected.json")));
}

export function recordedLines(scenario: string, name: string): string[] {
  return readFileSync(join(RECORDINGS, scenario, name), "utf8")
    .split(/\r?\n/)
    .filter(Boolean);
}

/** The ids and names of the spans that a build makes of these recordings of one agent. */
export async function recordedSpans(box: Sandbox, cai: Runner, scenarios: string[]): Promise<string[]> {
  const [agent] = scenarios[0].split("/");
  if (agent !== "cursor") {
    const paths = scenarios.map((scenario) => copyLogs(box, scenario));
    return spanLines(jsonLines(await cai(["import", "--dry-run", "--agent", agent, ...paths])));
  }
  const spans = [];
  for (const scenario of scenarios) {
    const env = { CAI_HOME: bufferCursorEvents(box, scenario) };
    spans.push(...jsonLines(await cai(["flush", "--dry-run"], { env })));
  }
  return spanLines(spans);
}

/** Copies a recording's logs into the sandbox, and gives the folder to import. */
export function copyLogs(box: Sandbox, scenario: string): string {
  const folder = join(box.root, "recordings", scenario);
  cpSync(join(RECORDINGS, scenario, scenario.startsWith("claude-code") ? "projects" : "home"), folder, {
    recursive: true,
  });
  for (const name of filesBelow(folder)) utimesSync(join(folder, name), LONG_AGO, LONG_AGO);
  const [agentFolder] = readdirSync(folder).filter((name) => name.startsWith("."));
  return join(folder, agentFolder ?? "");
}

/** Writes the files of buffer format 1, which saves a process for each event, and gives their CAI_HOME. */
function bufferCursorEvents(box: Sandbox, scenario: string): string {
  const times = JSON.parse(recordedLines(scenario, "times.json").join(""));
  for (const [index, payload] of recordedLines(scenario, "hooks.jsonl").entries()) {
    const content = `cai-event-1\0agent=cursor\0event=\0\0${payload}\0cai-end\0`;
    const at = new Date(times[index]);
    utimesSync(box.write(`${scenario}/buffer/${index + 1}.event`, content), at, at);
  }
  return join(box.home, scenario);
}
