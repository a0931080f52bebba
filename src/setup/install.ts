import { UserError } from "../core/errors.ts";
import type { Answers } from "./answers.ts";
import type { Change } from "./change.ts";
import { type EarlierSettings, planSettings } from "./config-file.ts";
import { isInstalled, versionOf } from "./detect.ts";
import { planIntegration } from "./integration.ts";
import { planLink } from "./launchers.ts";
import { WINDOWS } from "./layout.ts";
import { emptyRecord, type InstallRecord } from "./record.ts";
import { planRuntime } from "./runtime.ts";
import { agentsAt, type InstallContext } from "./site.ts";
import { planSkill, planSkillRemoval } from "./skill.ts";
import { planAgentRemoval } from "./uninstall.ts";
import { requireWritable } from "./write.ts";

/**
 * Everything that an install would change, with the agents' files last so that no hook runs before it can.
 * It throws for a file that cannot be parsed or written. `server` is a URL or `none`.
 */
export async function planInstall(
  site: InstallContext,
  earlier: EarlierSettings,
  answers: Answers,
  server: string,
): Promise<Change[]> {
  requireUsableHome(site.layout.home);
  const agents = agentsAt(site, answers.agents);
  const versions = await Promise.all(agents.map(versionOf));
  const integrations = await Promise.all(agents.map((agent, index) => planIntegration(site, agent, versions[index])));
  const changes = [
    ...planRuntime(site.layout),
    ...planLink(site.layout, site.variables),
    ...planSettings(earlier, answers, server),
    ...integrations.flat(),
    ...agents.flatMap((agent) => (answers.skill ? planSkill(site.layout, agent) : planSkillRemoval(site, agent))),
    ...(await planAgentRemoval(site, agentsAt(site, answers.dropped))),
  ];
  for (const { path } of changes) requireWritable(path);
  return changes;
}

/** Naming agents adds to those that are traced. Only the wizard and `uninstall` take one away. */
export function recordAnswers(site: InstallContext, answers: Answers): InstallRecord {
  const record = site.record ?? emptyRecord();
  const kept = record.agents.filter((id) => !answers.dropped.some((adapter) => adapter.id === id));
  const agents = [...new Set([...kept, ...answers.agents.map(({ id }) => id)])];
  const declined = agentsAt(site)
    .filter((agent) => !agents.includes(agent.adapter.id) && isInstalled(agent))
    .map(({ adapter }) => adapter.id);
  return { ...record, agents, declined, skill: answers.skill };
}

/** Node loads no module from a path with a backslash in a name, and the launcher holds one path a line. */
function requireUsableHome(home: string): void {
  if (!/\p{Cc}/u.test(home) && (WINDOWS || !home.includes("\\"))) return;
  throw new UserError(`${home} has a backslash or a control character in it. Set CAI_HOME to another folder.`);
}
