import type { Settings } from "../../config/settings.ts";
import { messageOf, UserError } from "../../core/errors.ts";
import { redactSecrets } from "../../core/privacy/secrets.ts";
import { splitAdvice } from "../advice.ts";
import { readBacklog } from "../backlog.ts";
import { findSite } from "../site.ts";
import { checkBacklog, checkRecords, checkStore } from "./data.ts";
import { type Finding, failed } from "./finding.ts";
import { type AgentHooks, checkHooks, inspectAgents } from "./hooks.ts";
import { checkDisk, checkNode, checkPermissions, checkProgram } from "./machine.ts";
import { checkProbes } from "./probe.ts";
import { checkServer } from "./server.ts";
import { checkSettings, hookSettings } from "./settings.ts";

/** Mending one fault can uncover another, as a closed folder hides what is in it. */
const REPAIR_ROUNDS = 3;

/** Follows an event's way from the agent to Phoenix. People paste this output into reports, so it is redacted. */
export async function* diagnose({ probe = true } = {}): AsyncGenerator<Finding> {
  for await (const finding of runChecks(probe)) yield { ...finding, message: redactSecrets(finding.message) };
}

/** Applies the safe fixes, and returns the findings that they removed. */
export async function repair(): Promise<Finding[]> {
  const tried = new Map<string, Finding>();
  for (let round = 0; ; round++) {
    const findings: Finding[] = [];
    for await (const finding of diagnose({ probe: false })) findings.push(finding);
    const untried = findings.filter((finding) => finding.repair && !tried.has(finding.message));
    if (untried.length === 0 || round === REPAIR_ROUNDS) {
      return [...tried.values()].filter(({ message }) => !findings.some((finding) => finding.message === message));
    }
    for (const finding of untried) {
      tried.set(finding.message, finding);
      await finding.repair?.();
    }
  }
}

async function* runChecks(probe: boolean): AsyncGenerator<Finding> {
  const site = findSite();
  const loaded = hookSettings();
  const settings: Settings | undefined = loaded instanceof UserError ? undefined : loaded;
  let agents: AgentHooks[] = [];
  yield* await attempt("Settings", () => checkSettings(loaded));
  yield* await attempt("Permissions", () => checkPermissions(site));
  yield* await attempt("Disk", () => checkDisk(site));
  yield* await attempt("Node", () => checkNode(site));
  yield* await attempt("Program", () => checkProgram(site));
  yield* await attempt("Hooks", async () => {
    agents = await inspectAgents(site);
    return checkHooks(site, agents);
  });
  const store = checkStore(site.paths);
  yield* store;
  if (!settings) return;
  yield* await attempt("Phoenix", () => checkServer(settings));
  // The probe starts a flush, which needs the store and would move a damaged one aside unasked.
  if (store.some(({ level }) => level === "fail")) return;
  if (probe) yield* await attempt("Probe", () => checkProbes(site.paths, agents));
  yield* await attempt("Queue", () => {
    const backlog = readBacklog(site.paths);
    return [
      ...checkBacklog(backlog, site.paths, settings.destination !== undefined),
      ...checkRecords(backlog.diagnostics),
    ];
  });
}

/** Doctor runs on broken machines, so a check that cannot be made is a finding too. */
async function attempt(check: string, run: () => Finding[] | Promise<Finding[]>): Promise<Finding[]> {
  try {
    return await run();
  } catch (error) {
    return [failed(check, splitAdvice(messageOf(error), "Mend any failure above, or the file that is named."))];
  }
}
