import { randomUUID } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { listBuffer, readEvent } from "../../buffer/buffer.ts";
import type { Paths } from "../../config/paths.ts";
import { isLocked } from "../../files/lock.ts";
import { findProgram, POWERSHELL, runProgram } from "../../files/programs.ts";
import { getFact } from "../../store/facts.ts";
import { openStoreToRead } from "../../store/open.ts";
import { WINDOWS } from "../layout.ts";
import { type Finding, failed, passed, warned } from "./finding.ts";
import type { AgentHooks } from "./hooks.ts";

const CHECK = "Probe";
const HOOK_TIMEOUT_MS = 15_000;
const FLUSH_TIMEOUT_MS = 10_000;
const POLL_MS = 50;
const MAX_PROBE_BYTES = 64 * 1024;

/** Passes a payload through each agent's registered command, and waits for the resulting flush to read it. */
export async function checkProbes(paths: Paths, agents: AgentHooks[]): Promise<Finding[]> {
  const labels: string[] = [];
  for (const { agent, probeCommand } of agents) {
    if (probeCommand === undefined) continue;
    // The agents share one hook and one flush, so the first failure is enough.
    const finding = await probe(paths, agent.adapter.label, probeCommand);
    if (finding) return [finding];
    labels.push(agent.adapter.label);
  }
  return labels.length > 0 ? [passed(CHECK, `passed from hook to flush for ${labels.join(", ")}`)] : [];
}

/** The program and arguments that run a registered command as its agent would. Undefined if Git Bash is not found. */
function toWords(command: string | string[]): string[] | undefined {
  if (Array.isArray(command)) return command;
  if (!WINDOWS) return ["/bin/sh", "-c", command];
  // PowerShell would take a command that starts with a quote for a string, so that one is for bash.
  if (!/^["']/.test(command)) return [POWERSHELL, "-NoProfile", "-Command", command];
  // The bash on the PATH may be WSL's. Git's is in `bin`, one or two folders above git.
  const git = findProgram("git");
  const beside = git ? ["../../bin/bash.exe", "../../../bin/bash.exe"].map((path) => join(git, path)) : [];
  const bash = [process.env.CLAUDE_CODE_GIT_BASH_PATH ?? "", ...beside].find(existsSync);
  return bash ? [bash, "-c", command] : undefined;
}

async function probe(paths: Paths, label: string, command: string | string[]): Promise<Finding | undefined> {
  const nonce = randomUUID();
  const [program, ...args] = toWords(command) ?? [];
  if (!program) {
    const problem = `The command registered for ${label} needs Git Bash, which was not found.`;
    return warned(CHECK, { problem, fix: `Install Git for Windows, or upgrade ${label} and run \`cai install\`.` });
  }
  const input = JSON.stringify({ cai_probe: nonce });
  const { exitCode, stdout } = await runProgram(program, args, { input, timeout: HOOK_TIMEOUT_MS });
  const fix = "Fix any failure above, or run `cai install` again.";
  if (exitCode !== 0 || stdout.trim() !== "{}") {
    const outcome =
      exitCode === 0
        ? "printed something other than {}"
        : exitCode === undefined
          ? "did not start or did not end"
          : `ended with ${exitCode}`;
    return failed(CHECK, { problem: `The command registered for ${label} ${outcome}.`, fix });
  }
  const file = findProbe(paths, nonce);
  if (!file && readLastProbe(paths) !== nonce) {
    return failed(CHECK, { problem: `The command registered for ${label} wrote nothing to ${paths.buffer}.`, fix });
  }
  // The flush deletes the file once it has read it.
  const deadline = Date.now() + FLUSH_TIMEOUT_MS;
  while (file && existsSync(file) && Date.now() < deadline) await sleep(POLL_MS);
  if (readLastProbe(paths) === nonce) return undefined;
  if (file) rmSync(file, { force: true });
  if (isLocked(paths.locks, "capture")) {
    return warned(CHECK, { problem: "The hook works, but another flush or import is busy.", fix: "Try again later." });
  }
  const problem = `The hook for ${label} buffers events, but no flush came to read them.`;
  return failed(CHECK, { problem, fix: "Run `cai flush` to see why, or `cai install` to repair the installed copy." });
}

function findProbe(paths: Paths, nonce: string): string | undefined {
  return listBuffer(paths.buffer).findLast((entry) => {
    const event = entry.size < MAX_PROBE_BYTES ? readEvent(entry) : undefined;
    return event?.kind === "event" && event.payload.cai_probe === nonce;
  })?.path;
}

function readLastProbe(paths: Paths): string | undefined {
  const store = openStoreToRead(paths.store);
  try {
    return getFact(store, "lastProbe");
  } finally {
    store.close();
  }
}
