import { join } from "node:path";
import { asArray, asObject, asText, type JsonObject } from "../../src/core/json.ts";
import type { Problem, Setup, Variables } from "../api.ts";
import { homeFolder } from "../shared/home.ts";
import type { HooksFormat } from "../shared/hooks-file/format.ts";
import {
  ASK_ADMINISTRATOR,
  listProjectFiles,
  readIfAllowed,
  readManagedPreferences,
} from "../shared/settings-files.ts";

const EVENTS = ["UserPromptSubmit", "Stop", "Interrupt", "SubagentStop", "PostCompact", "SessionEnd"];
/** Codex gives this hook one second unless told, and warns at each start of a timeout above three. */
const SESSION_END_SECONDS = 3;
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
  entry: ({ event, command }) => ({
    hooks: [{ type: "command", command, ...(event === "SessionEnd" && { timeout: SESSION_END_SECONDS }) }],
  }),
  // Changing an entry costs it the user's trust. That is worth it only where PowerShell can take the whole second.
  isOutdated: (event, fields, windows) => windows && event === "SessionEnd" && fields.timeout === undefined,
  findProblems,
};

function folder(variables: Variables): string {
  return variables.CODEX_HOME || join(homeFolder(variables), ".codex");
}

function findProblems(settings: JsonObject, variables: Variables): Problem[] {
  const file = join(folder(variables), "config.toml");
  const policy = listPolicies(variables).find(
    ({ toml }) => readHooksSwitch(toml) === "false" || /^\s*allow_managed_hooks_only\s*=\s*true/m.test(toml),
  );
  if (policy) return [{ problem: `User hooks are disabled by ${policy.origin}.`, fix: ASK_ADMINISTRATOR }];
  const deciding = [join(systemFolder(variables), "config.toml"), file, ...listProjectFiles(".codex/config.toml")]
    .map(readToml)
    .findLast(({ toml }) => readHooksSwitch(toml));
  if (deciding && readHooksSwitch(deciding.toml) === "false") {
    return [
      { problem: `Hooks are switched off in ${deciding.origin}.`, fix: "Remove `hooks = false` from [features]." },
    ];
  }
  const tables = splitTomlTables(readIfAllowed(file));
  const blocked = findOurHandlers(settings).filter(({ key }) => {
    const state = tables.find((table) => table.startsWith("[hooks.state.") && table.includes(key)) ?? "";
    return !/^\s*trusted_hash\s*=/m.test(state) || /^\s*enabled\s*=\s*false/m.test(state);
  });
  if (blocked.length === 0) return [];
  const events = blocked.map(({ event }) => event).join(", ");
  return [{ problem: `Codex skips the hooks that you have not trusted and enabled: ${events}.`, fix: TRUST_STEP }];
}

function systemFolder(variables: Variables): string {
  if (process.platform !== "win32") return "/etc/codex";
  return join(variables.ProgramData ?? "C:\\ProgramData", "OpenAI", "Codex");
}

/** An administrator's requirements and managed settings, from files and from device management on macOS. */
function listPolicies(variables: Variables): { origin: string; toml: string }[] {
  const files = ["requirements.toml", "managed_config.toml"].map((name) => join(systemFolder(variables), name));
  const preferences = readManagedPreferences("com.openai.codex", variables.USER).flatMap(({ origin, values }) =>
    [values.requirements_toml_base64, values.config_toml_base64].map((encoded) => ({
      origin,
      toml: Buffer.from(asText(encoded) ?? "", "base64").toString(),
    })),
  );
  return [...files.map(readToml), ...preferences];
}

function readToml(origin: string): { origin: string; toml: string } {
  return { origin, toml: readIfAllowed(origin) };
}

/** The value of `hooks` in `[features]`, if it is set. */
function readHooksSwitch(toml: string): string | undefined {
  const features = splitTomlTables(toml).find((table) => table.startsWith("[features]")) ?? "";
  return (/^\s*(?:codex_)?hooks\s*=\s*(\w+)/m.exec(features) ??
    /^\s*features\.(?:codex_)?hooks\s*=\s*(\w+)/m.exec(toml))?.[1];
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
