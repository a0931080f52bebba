import { join } from "node:path";
import { asArray, asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { readText } from "../../src/files/text.ts";
import type { Problem, Setup, Variables } from "../api.ts";
import { homeFolder } from "../shared/home.ts";
import type { HooksFormat } from "../shared/hooks-file/format.ts";

const EVENTS = ["UserPromptSubmit", "Stop", "Interrupt", "SubagentStop", "PostCompact", "SessionEnd"];
const OUR_COMMAND = /cai-hook|cai\.js/;
const TRUST_STEP = "Start codex and trust them when it asks, or type /hooks there.";

export const setup: Setup = {
  folder,
  executables: ["codex"],
  skillsFolder: (variables) => join(folder(variables), "skills"),
  instructionFiles: ["AGENTS.md", "AGENTS.override.md"],
  notice: `Codex runs new hooks only once you trust them, and cai never does that for you. ${TRUST_STEP}`,
};

export const hooksFormat: HooksFormat = {
  file: (variables) => join(folder(variables), "hooks.json"),
  events: () => EVENTS.map((event) => ({ event, flush: true })),
  entry: (command) => ({ hooks: [{ type: "command", command }] }),
  findProblems,
};

function folder(variables: Variables): string {
  return variables.CODEX_HOME || join(homeFolder(variables), ".codex");
}

function findProblems(settings: JsonObject, variables: Variables): Problem[] {
  const file = join(folder(variables), "config.toml");
  const tables = splitTomlTables(readText(file) ?? "");
  if (/^\s*(codex_)?hooks\s*=\s*false/m.test(tables.find((table) => table.startsWith("[features]")) ?? "")) {
    return [{ problem: `Hooks are switched off in ${file}.`, fix: "Remove `hooks = false` from [features]." }];
  }
  const blocked = findOurHandlers(settings).filter(({ key }) => {
    const state = tables.find((table) => table.startsWith("[hooks.state.") && table.includes(key)) ?? "";
    return !/^\s*trusted_hash\s*=/m.test(state) || /^\s*enabled\s*=\s*false/m.test(state);
  });
  if (blocked.length === 0) return [];
  const events = blocked.map(({ event }) => event).join(", ");
  return [{ problem: `Codex skips the hooks that you have not trusted and enabled: ${events}.`, fix: TRUST_STEP }];
}

/** Codex stores trust under the hook's position: `<file>:<event in snake case>:<group>:<index>`. */
function findOurHandlers(settings: JsonObject): { event: string; key: string }[] {
  return Object.entries(asObject(settings.hooks)).flatMap(([event, groups]) => {
    const name = event.replace(/(?<=.)[A-Z]/g, "_$&").toLowerCase();
    return asArray(groups).flatMap((group, groupIndex) =>
      asArray(asObject(group).hooks).flatMap((handler, index) =>
        OUR_COMMAND.test(asText(asObject(handler).command) ?? "")
          ? [{ event, key: `hooks.json:${name}:${groupIndex}:${index}` }]
          : [],
      ),
    );
  });
}

function splitTomlTables(toml: string): string[] {
  return toml.split(/^[ \t]*(?=\[)/m);
}
