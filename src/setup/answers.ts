import type { Adapter } from "../../adapters/api.ts";
import { adapterNamed, findAdapter } from "../../adapters/registry.ts";
import { DEFAULT_URL } from "../config/destination.ts";
import type { Values } from "../config/env-file.ts";
import { isProjectName } from "../config/policy.ts";
import { UsageError } from "../core/errors.ts";
import { DEFAULT_POLICY } from "../core/privacy/policy.ts";
import { localUrl, readState } from "../local-phoenix/state.ts";
import { isInstalled } from "./detect-agents.ts";
import { type InstallContext, listAgents } from "./install-context.ts";
import { parseServer, readServer, readShellCredentials } from "./server-settings.ts";

export interface InstallFlags {
  agent?: string[];
  phoenix?: string;
  port?: number;
  apiKey?: string;
  project?: string;
  user?: string;
  tags?: string;
  skill?: boolean;
  import?: boolean;
}

/** The choices of one install, from its flags or the wizard. */
export interface Answers {
  agents: Adapter[];
  /** Agents that were traced and are no longer wanted. */
  dropped: Adapter[];
  /** `local`, `none` or a URL. */
  phoenix: string;
  port?: number;
  /** The settings that go with that server, such as its key. */
  credentials: Values;
  project: string;
  /** `TRACES_USER` and `TRACES_TAGS`, where given. An empty one is cleared. */
  labels: Values;
  skill: boolean;
  importHistory: boolean;
}

/** Each answer from its flag, else from the last install, else from the environment, else the default. */
export function defaultAnswers(context: InstallContext, earlier: Values, flags: InstallFlags): Answers {
  const phoenix = parsePhoenixFlag(flags.phoenix ?? (flags.port ? "local" : defaultPhoenix(context, earlier)));
  if (flags.port !== undefined && phoenix !== "local") throw new UsageError("--port goes with --phoenix local.");
  if (flags.apiKey && !isUrl(phoenix)) throw new UsageError("--api-key-file goes with --phoenix URL.");
  // An upgrade must not save an API key that the shell exports for some other program.
  const isNewChoice = flags.phoenix !== undefined || readServer(earlier) === undefined;
  return {
    agents: flags.agent ? [...new Set(flags.agent.flatMap(splitList).map(adapterNamed))] : defaultAgents(context),
    dropped: [],
    phoenix,
    port: flags.port,
    project: parseProjectName(
      flags.project ?? readProjectName(earlier) ?? readProjectName(process.env) ?? DEFAULT_POLICY.project,
    ),
    credentials: {
      ...(isNewChoice && isUrl(phoenix) && readShellCredentials(phoenix)),
      ...(flags.apiKey && { PHOENIX_API_KEY: flags.apiKey }),
    },
    labels: {
      ...(flags.user !== undefined && { TRACES_USER: flags.user }),
      ...(flags.tags !== undefined && { TRACES_TAGS: flags.tags }),
    },
    skill: flags.skill ?? context.record?.skill ?? true,
    importHistory: flags.import ?? false,
  };
}

export function isUrl(phoenix: string): boolean {
  return phoenix !== "local" && phoenix !== "none";
}

function defaultAgents(context: InstallContext): Adapter[] {
  const { agents = [], declined = [] } = context.record ?? {};
  const named = findAdapter(context.variables.AGENT_TYPE ?? "");
  if (named) return [named];
  return listAgents(context)
    .filter(
      (agent) => agents.includes(agent.adapter.id) || (!declined.includes(agent.adapter.id) && isInstalled(agent)),
    )
    .map(({ adapter }) => adapter);
}

function defaultPhoenix({ paths }: InstallContext, earlier: Values): string {
  const saved = readServer(earlier) ?? (earlier.PHOENIX_API_KEY ? DEFAULT_URL : undefined);
  if (saved === undefined) return readServer(process.env) ?? "local";
  const local = readState(paths);
  return local && saved === localUrl(local.port) ? "local" : saved;
}

function parsePhoenixFlag(text: string): string {
  const phoenix = text.toLowerCase() === "local" ? "local" : parseServer(text);
  if (phoenix) return phoenix;
  throw new UsageError("--phoenix takes local, none or a URL such as https://phoenix.example.com.");
}

function parseProjectName(name: string): string {
  if (isProjectName(name.trim())) return name.trim();
  throw new UsageError(`"${name}" cannot be a project name.`, "Choose one without /, ? or #.");
}

function readProjectName(values: NodeJS.ProcessEnv): string | undefined {
  return values.PHOENIX_PROJECT || values.PHOENIX_PROJECT_NAME || undefined;
}

function splitList(text: string): string[] {
  return text.split(",");
}
