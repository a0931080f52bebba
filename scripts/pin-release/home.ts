import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { FakePhoenix } from "../../test/release/fake-phoenix.ts";
import { callHook, watchRunningTurns } from "../../test/release/pinned-home.ts";
import { type Runner, runnerFor, spanLines } from "../../test/release/releases.ts";
import { jsonLines, type Sandbox } from "../../test/support/sandbox.ts";
import { playRecording, RUNNING } from "./running-turns.ts";

/** Laid out by hand, so that only the backup that the install record names can restore it byte for byte. */
const USER_SETTINGS = '{ "theme": "dark",\n\t"hooks": { } }\n';
const OFFLINE = { env: { PHOENIX_HOST: "none" } };

/** Uses the release until its home holds one of everything, and gives a description of what it holds. */
export async function fillHome(box: Sandbox, entry: string, phoenix: FakePhoenix) {
  const cai = runnerFor(box, entry);
  const hookCommands = await install(box, cai, phoenix.url);
  const play = (scenario: string, cut?: number) =>
    playRecording(box, hookCommands[scenario.split("/")[0].replace("-", "_")], scenario, cut);
  const annotate = async (session: string, label: string, options = {}) => {
    const [{ trace_id: traceId }] = jsonLines(await cai(["traces", "--json", "--session", session]));
    await cai(["annotate", traceId, "--label", label, "--score", "1", "--note", `A ${label} turn`], options);
    return { traceId, label };
  };

  const delivered = await play("claude-code/simple-turn");
  const forgotten = await play("codex/code-mode");
  await cai(["flush"]);
  const annotations = { delivered: await annotate(delivered.session, "good") };
  await cai(["forget", "--yes", "--session", forgotten.session]);

  const refused = new Map();
  phoenix.refuses = (span) => span.span_kind === "TOOL" && refused.set(span.context.span_id, span);
  await play("claude-code/mcp-tool");
  await callHook(box, hookCommands.claude_code.PostToolUse, "not JSON");
  await cai(["flush"], { codes: [1] });
  phoenix.refuses = () => false;

  const running = {};
  for (const [agent, { scenario, cut }] of Object.entries(RUNNING)) running[agent] = await play(scenario, cut);
  // Only watch stores the finished steps of a running turn, and those are what a later build could send twice.
  await watchRunningTurns(box, entry, running, () => true);
  await cai(["flush"], { codes: [0, 1] });

  const offline = await play("claude-code/parallel-tools");
  await cai(["flush"], { ...OFFLINE, codes: [0, 1] });
  annotations.queued = await annotate(offline.session, "slow", OFFLINE);
  const queued = jsonLines(await cai(["flush", "--dry-run"], { codes: [0, 1] }));
  const buffered = await play("copilot/api-error");
  const kept = phoenix.spans.filter(({ attributes }) => attributes["session.id"] !== forgotten.session);

  return {
    hookCommands,
    userSettings: USER_SETTINGS,
    annotations,
    forgottenSession: forgotten.session,
    bufferedSession: buffered.session,
    // Stopping watch can cut a confirmation short, after which the same spans are sent again.
    delivered: [...new Set(spanLines(kept))],
    setAside: spanLines([...refused.values()]),
    queued,
    running,
  };
}

/** Gives the installed hook commands, by agent and event. */
async function install(box: Sandbox, cai: Runner, url: string) {
  box.write(".claude/settings.json", USER_SETTINGS);
  const agents = Object.keys(RUNNING).flatMap((agent) => ["--agent", agent]);
  await cai(["install", "--yes", ...agents, "--phoenix", url, "--project", "pinned", "--tags", "pinned-tag"]);
  // The fixture's turns must outlast the default retention period.
  appendFileSync(join(box.caiHome, "config.env"), "TRACES_RETENTION_DAYS=0\n");
  const commands = {};
  for (const { agent, file } of JSON.parse(await cai(["status", "--json"])).agents) {
    commands[agent] = {};
    JSON.parse(readFileSync(file, "utf8"), (_, value) => {
      const event = typeof value === "string" && /^\/bin\/sh .* --event (\w+)/.exec(value)?.[1];
      if (event) commands[agent][event] = value;
      return value;
    });
  }
  return commands;
}
