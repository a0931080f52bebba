import { UserError } from "../core/errors.ts";
import type { Answers } from "./answers.ts";
import type { Change } from "./change.ts";
import { type EarlierSettings, planSettings } from "./config-file.ts";
import { isInstalled, readAgentVersion } from "./detect-agents.ts";
import { type InstallContext, listAgents } from "./install-context.ts";
import { emptyRecord, type InstallRecord } from "./install-record.ts";
import { planIntegration } from "./integration.ts";
import { planLink } from "./launchers.ts";
import { WINDOWS } from "./layout.ts";
import { requireSupportedNode } from "./node-version.ts";
import { planRuntime } from "./runtime.ts";
import { requireWritable } from "./safe-write.ts";
import { planSkill, planSkillRemoval } from "./skill.ts";
import { planAgentRemoval } from "./uninstall.ts";

/**
 * Everything that an install would change, with the agents' files last so that no hook fires before cai is in place.
 * It throws for a file that cannot be parsed or written. `server` is a URL or `none`.
 */
export async function planInstall(
  context: InstallContext,
  earlier: EarlierSettings,
  answers: Answers,
  server: string,
): Promise<Change[]> {
  requireSupportedNode();
  requireUsableHome(context.layout.home);
  const agents = listAgents(context, answers.agents);
  const versions = await Promise.all(agents.map(readAgentVersion));
  const integrations = await Promise.all(
    agents.map((agent, index) => planIntegration(context, agent, versions[index])),
  );
  const changes = [
    ...planRuntime(context.layout),
    ...planLink(context.layout, context.variables),
    ...planSettings(earlier, answers, server),
    ...integrations.flat(),
    ...agents.flatMap((agent) => (answers.skill ? planSkill(context.layout, agent) : planSkillRemoval(context, agent))),
    ...(await planAgentRemoval(context, listAgents(context, answers.dropped))),
  ];
  for (const { path } of changes) requireWritable(path);
  return changes;
}

/** The install record with these answers. `--agent` adds to the traced agents; only the wizard and `uninstall` remove one. */
export function recordAnswers(context: InstallContext, answers: Answers): InstallRecord {
  const record = context.record ?? emptyRecord();
  const kept = record.agents.filter((id) => !answers.dropped.some((adapter) => adapter.id === id));
  const agents = [...new Set([...kept, ...answers.agents.map(({ id }) => id)])];
  const declined = listAgents(context)
    .filter((agent) => !agents.includes(agent.adapter.id) && isInstalled(agent))
    .map(({ adapter }) => adapter.id);
  return { ...record, agents, declined, skill: answers.skill };
}

/** Node cannot import from a path with a backslash in a name, and a line break would corrupt the launcher file. */
function requireUsableHome(home: string): void {
  if (!/\p{Cc}/u.test(home) && (WINDOWS || !home.includes("\\"))) return;
  throw new UserError(`${home} has a backslash or a control character in it.`, "Set CAI_HOME to another folder.");
}
