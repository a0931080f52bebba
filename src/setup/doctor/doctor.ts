import type { Settings } from "../../config/settings.ts";
import { UserError } from "../../core/errors.ts";
import { redactSecrets } from "../../core/privacy/secrets.ts";
import { readBacklog } from "../backlog.ts";
import { loadInstallContext } from "../install-context.ts";
import { toProblem } from "../problem.ts";
import { type Finding, failed } from "./finding.ts";
import { type AgentHooks, checkHooks, inspectAgents } from "./hooks.ts";
import { checkDisk, checkNode, checkPermissions, checkProgram } from "./machine.ts";
import { checkPrices } from "./prices.ts";
import { checkProbes } from "./probe.ts";
import { checkServer } from "./server.ts";
import { checkSettings, loadHookSettings } from "./settings.ts";
import { checkBacklog, checkRecords, checkStore } from "./stored-data.ts";
import { checkSystem } from "./system.ts";

/** Repairing one fault can reveal another: the files in an unreadable folder cannot be checked until it is readable. */
const REPAIR_ROUNDS = 3;

/** Checks each stage from the agent to Phoenix. People paste this output into reports, so it is redacted. */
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
  const context = loadInstallContext();
  const loaded = loadHookSettings();
  const settings: Settings | undefined = loaded instanceof UserError ? undefined : loaded;
  let agents: AgentHooks[] = [];
  yield* await attempt("Settings", () => checkSettings(loaded));
  yield* await attempt("Permissions", () => checkPermissions(context));
  yield* await attempt("Disk", () => checkDisk(context));
  yield* await attempt("System", () => checkSystem(context.paths));
  yield* await attempt("Node", () => checkNode(context));
  yield* await attempt("Program", () => checkProgram(context));
  yield* await attempt("Hooks", async () => {
    agents = await inspectAgents(context);
    return checkHooks(context, agents);
  });
  const store = checkStore(context.paths);
  yield* store;
  if (!settings) return;
  yield* await attempt("Phoenix", () => checkServer(settings));
  // The probe starts a flush, which needs the store and would move a damaged one aside without `--fix`.
  if (store.some(({ level }) => level === "fail")) return;
  if (probe) yield* await attempt("Probe", () => checkProbes(context.paths, agents));
  yield* await attempt("Queue", () => {
    const backlog = readBacklog(context.paths);
    return [
      ...checkBacklog(backlog, context.paths, settings.destination !== undefined),
      ...checkRecords(backlog.diagnostics),
    ];
  });
  yield* await attempt("Prices", () => checkPrices(context.paths));
}

/** Doctor runs on broken machines, so an error in a check is reported as a finding. */
async function attempt(check: string, run: () => Finding[] | Promise<Finding[]>): Promise<Finding[]> {
  try {
    return await run();
  } catch (error) {
    return [failed(check, toProblem(error, "Fix any failure above, or the file that is named."))];
  }
}
