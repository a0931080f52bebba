import { readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import manifest from "../../package.json" with { type: "json" };
import { readText } from "../files/text.ts";
import { shippedFile } from "../local-phoenix/shipped.ts";
import { type Change, writeOutsideHome } from "./change.ts";
import type { Agent, InstallContext } from "./install-context.ts";
import type { InstallRecord } from "./install-record.ts";
import { type Layout, WINDOWS } from "./layout.ts";
import { removeIfEmpty } from "./safe-write.ts";
import { quoteForGitBash, quoteForPowerShell, quoteForShell } from "./shell-quoting.ts";

const MANAGED_MARKER =
  "<!-- `cai install` replaces this file and `cai uninstall` removes it. Delete this line to keep your edits. -->";

/** Plans the agent's skill file. One without the marker is the user's own, and is left alone. */
export function planSkill(layout: Layout, agent: Agent): Change[] {
  const path = skillFile(agent);
  const command = WINDOWS
    ? `\`${quoteForGitBash(layout.shellCommand)}\` in bash, or \`& ${quoteForPowerShell(layout.command)}\` in PowerShell`
    : `\`${quoteForShell(layout.command)}\``;
  const skill = readFileSync(shippedFile("assets/skill/SKILL.md"), "utf8");
  const text = `${skill}\nIf \`cai\` is not on the PATH, run it as ${command}.\n\n${MANAGED_MARKER}\n`;
  const present = readText(path);
  if (present === text || (present !== undefined && !present.includes(MANAGED_MARKER))) return [];
  const apply = (record: InstallRecord) => {
    writeOutsideHome(record, path, text);
    record.skillFiles[path] = agent.adapter.id;
  };
  return [{ title: `Add the skill to ${agent.adapter.label}`, path, apply }];
}

export function planSkillRemoval({ record }: InstallContext, agent: Agent): Change[] {
  const recorded = Object.entries(record?.skillFiles ?? {}).filter(([, id]) => id === agent.adapter.id);
  const paths = new Set([skillFile(agent), ...recorded.map(([path]) => path)]);
  return [...paths]
    .filter((path) => readText(path)?.includes(MANAGED_MARKER))
    .map((path) => ({
      title: `Remove the skill from ${agent.adapter.label}`,
      path,
      apply(next) {
        // Two agents may share one folder of skills.
        rmSync(path, { force: true });
        removeIfEmpty(dirname(path));
        delete next.skillFiles[path];
      },
    }));
}

function skillFile({ adapter, variables }: Agent): string {
  return join(adapter.setup.skillsFolder(variables), manifest.name, "SKILL.md");
}
