import { readFileSync } from "node:fs";
import { join } from "node:path";
import { callHook } from "../../test/release/pinned-home.ts";
import { recordedLines } from "../../test/release/recordings.ts";
import { RECORDINGS } from "../../test/release/releases.ts";
import { filesBelow } from "../../test/release/relocate.ts";
import type { Sandbox } from "../../test/support/sandbox.ts";

/** For each agent a recording, and how many of its hook events came before the release is stopped. */
export const RUNNING = {
  claude_code: { scenario: "claude-code/file-tools", cut: 10 },
  codex: { scenario: "codex/tools", cut: 8 },
  gemini: { scenario: "gemini/tools", cut: 18 },
  copilot: { scenario: "copilot/tools", cut: 11 },
  cursor: { scenario: "cursor/composed/01-overlapping-hooks", cut: 15 },
};

/**
 * Plays a recording up to its hook event number `cut`, through the installed commands but with no flush.
 * Gives what is left to play.
 */
export async function playRecording(box: Sandbox, commands: Record<string, string>, scenario: string, cut?: number) {
  const hooks = readHooks(box, scenario);
  const played = hooks.slice(0, cut);
  const isInstalled = ({ event }) => event in commands;
  const { log, lines = [] } = scenario.startsWith("cursor") ? {} : readLog(scenario);
  const written = cut === undefined ? lines.length : played.at(-1).logLines;
  const path = log && box.write(log, lines.slice(0, written).join(""));
  for (const { event, payload, at } of played.filter(isInstalled)) {
    // Saved state names a buffered event by its time, and only whole seconds survive every file system.
    await callHook(box, commands[event].replace("--flush", "--no-flush"), payload, at && at - (at % 1000));
  }
  const { session_id, sessionId } = JSON.parse(hooks[0].payload);
  return {
    session: session_id ?? sessionId,
    log: path,
    restOfLog: lines.slice(written).join(""),
    restOfHooks: hooks
      .slice(played.length)
      .filter(isInstalled)
      .map(({ event, payload, at }) => ({ event, payload, at })),
  };
}

function readHooks(box: Sandbox, scenario: string) {
  const payloads = recordedLines(scenario, "hooks.jsonl").map((line) =>
    line.replaceAll("/home/dev/.", `${box.home}/.`),
  );
  if (scenario.startsWith("cursor")) {
    const times = JSON.parse(recordedLines(scenario, "times.json").join(""));
    return payloads.map((payload, index) => ({
      event: JSON.parse(payload).hook_event_name,
      payload,
      at: Date.parse(times[index]),
    }));
  }
  const timeline = recordedLines(scenario, scenario.startsWith("claude-code") ? "timeline.jsonl" : "hooks.index.jsonl");
  return payloads.map((payload, index) => {
    const { event, log_lines, transcript_lines } = JSON.parse(timeline[index]);
    return { event, payload, logLines: log_lines ?? transcript_lines };
  });
}

function readLog(scenario: string) {
  const name = filesBelow(join(RECORDINGS, scenario)).find((name) => /\/.*\.jsonl$/.test(name));
  const lines = readFileSync(join(RECORDINGS, scenario, name), "utf8").split(/(?<=\n)/);
  return { log: name.replace(/^home\//, "").replace(/^projects\//, ".claude/projects/"), lines };
}
