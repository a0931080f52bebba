import type { Inspection } from "../../../adapters/api.ts";
import { applyChanges } from "../change.ts";
import { isInstalled, readAgentVersion } from "../detect-agents.ts";
import { type Agent, type InstallContext, listAgents, loadInstallContext } from "../install-context.ts";
import { inspectIntegration, planIntegration } from "../integration.ts";
import { type Finding, failed, passed, RUN_FIX, warned } from "./finding.ts";

export interface AgentHooks extends Inspection {
  agent: Agent;
  path: string;
  version: string | undefined;
}

export function inspectAgents(context: InstallContext): Promise<AgentHooks[]> {
  return Promise.all(
    listAgents(context).map(async (agent) => {
      const version = await readAgentVersion(agent);
      return { agent, version, ...(await inspectIntegration(context.layout, agent, version)) };
    }),
  );
}

export function checkHooks(context: InstallContext, agents: AgentHooks[]): Finding[] {
  const findings = agents.flatMap((hooks) => checkAgent(context, hooks));
  if (agents.some(({ workingHooks }) => workingHooks > 0) || findings.some(({ level }) => level === "fail"))
    return findings;
  return [...findings, failed("Hooks", { problem: "No agent has hooks registered.", fix: "Run `cai install`." })];
}

function checkAgent(context: InstallContext, hooks: AgentHooks): Finding[] {
  const { agent, version, path, workingHooks, faults, isForeign, problems, notes = [] } = hooks;
  const { id, label, setup } = agent.adapter;
  const install = `Run \`cai install --agent ${id}\`.`;
  const isChosen = context.record?.agents.includes(id) ?? false;
  const hasEntries = workingHooks > 0 || faults.length > 0;
  // Starting to trace an agent is the user's decision, so `--fix` repairs only an agent that the user chose.
  const repair = isChosen ? () => register(hooks) : undefined;
  const fix = repair ? RUN_FIX : install;

  if (!hasEntries && !isChosen && context.record?.declined.includes(id)) {
    return isInstalled(agent)
      ? [{ check: label, level: "note", message: "Not traced, as you chose.", fix: install }]
      : [];
  }
  if (!hasEntries && problems.length === 0) {
    if (isChosen) return [failed(label, { problem: `The hooks are missing from ${path}.`, fix }, repair)];
    return isInstalled(agent) ? [warned(label, { problem: `No hooks are registered in ${path}.`, fix })] : [];
  }
  const findings = [
    ...faults.map((fault) => failed(label, { problem: `In ${path}, ${fault}.`, fix }, repair)),
    ...problems.map((problem) => failed(label, problem)),
  ];
  if (isForeign && faults.length === 0) {
    const problem = `The hooks in ${path} were written by hand or for another CAI_HOME.`;
    findings.push(warned(label, { problem, fix }, repair));
  }
  if (findings.length > 0) return findings;
  const summary = passed(label, `${workingHooks} hooks in ${path}${version ? `, for version ${version}` : ""}`);
  const messages = setup.notice ? [setup.notice, ...notes] : notes;
  return [summary, ...messages.map((message): Finding => ({ check: label, level: "note", message }))];
}

async function register({ agent, version }: AgentHooks): Promise<void> {
  // An earlier repair may have changed the record.
  const context = loadInstallContext();
  if (context.record)
    applyChanges(context.layout, context.record, await planIntegration(context, agent, version), () => {});
}
