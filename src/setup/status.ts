import { existsSync } from "node:fs";
import type { ConnectionCheck } from "../backends/backend.ts";
import { openBackend } from "../backends/open.ts";
import { lastLoggedError } from "../config/log.ts";
import type { Settings } from "../config/settings.ts";
import { messageOf, UserError } from "../core/errors.ts";
import { type Backlog, readBacklog } from "./backlog.ts";
import { isInstalled } from "./detect-agents.ts";
import { loadHookSettings } from "./doctor/settings.ts";
import type { Agent } from "./install-context.ts";
import { type InstallContext, listAgents, loadInstallContext } from "./install-context.ts";
import { inspectIntegration } from "./integration.ts";
import { readUnsentTurns, type UnsentTurns } from "./unsent-turns.ts";

export interface AgentStatus {
  agent: string;
  label: string;
  state: "registered" | "broken" | "not-registered" | "not-found";
  hooks: number;
  file: string;
}

export interface Status {
  agents: AgentStatus[];
  /** Undefined if the settings cannot be read. */
  settings?: Settings;
  /** Undefined with no server. */
  connection?: ConnectionCheck;
  /** Undefined if the store cannot be read. */
  backlog?: Backlog;
  /** Undefined with no server. */
  unsent?: UnsentTurns;
  lastError?: { at: number; message: string };
  /** Why a part is missing. */
  problems: string[];
}

/** Gathers what `cai status` shows. It changes nothing and runs no agent, so agents' versions are unknown. */
export async function readStatus(): Promise<Status> {
  const context = loadInstallContext();
  const problems: string[] = [];
  const attempt = <Part>(path: string, read: () => Part): Part | undefined => {
    try {
      return read();
    } catch (error) {
      problems.push(error instanceof UserError ? error.message : `Cannot read ${path}: ${messageOf(error)}.`);
      return undefined;
    }
  };
  const loaded = loadHookSettings();
  if (loaded instanceof UserError) problems.push(loaded.message);
  const settings = loaded instanceof UserError ? undefined : loaded;
  const logFile = settings?.logFile ?? context.paths.log;
  const backlog = attempt(context.paths.store, () => readBacklog(context.paths));
  const url = backlog && settings?.destination?.url;
  return {
    agents: await Promise.all(listAgents(context).map((agent) => readAgentStatus(context, agent))),
    settings,
    backlog,
    unsent: settings && url ? attempt(context.paths.store, () => readUnsentTurns(settings, url)) : undefined,
    lastError: attempt(logFile, () => lastLoggedError(logFile)),
    connection: settings?.destination && (await openBackend(settings.destination).check()),
    problems,
  };
}

async function readAgentStatus({ layout, record }: InstallContext, agent: Agent): Promise<AgentStatus> {
  const { id, label } = agent.adapter;
  const { path, workingHooks, faults, problems } = await inspectIntegration(layout, agent, undefined);
  const isMissing = record?.agents.includes(id) && (workingHooks === 0 || !existsSync(layout.hook));
  const unregistered = isInstalled(agent) ? "not-registered" : "not-found";
  const stateIfHealthy = workingHooks > 0 ? "registered" : unregistered;
  const state = faults.length > 0 || problems.length > 0 || isMissing ? "broken" : stateIfHealthy;
  return { agent: id, label, state, hooks: workingHooks, file: path };
}
