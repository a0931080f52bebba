import type { Adapter } from "../../adapters/api.ts";
import { adapterNamed, findAdapter } from "../../adapters/registry.ts";
import { DEFAULT_URL } from "../config/destination.ts";
import type { Values } from "../config/env-file.ts";
import { isProjectName } from "../config/policy.ts";
import { UsageError } from "../core/errors.ts";
import { DEFAULT_POLICY } from "../core/privacy/policy.ts";
import { localUrl, readState } from "../local-phoenix/state.ts";
import { isInstalled } from "./detect.ts";
import { credentialsInShell, parseServer, serverIn } from "./server-settings.ts";
import { agentsAt, type InstallContext } from "./site.ts";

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
export function defaultAnswers(site: InstallContext, earlier: Values, flags: InstallFlags): Answers {
  const phoenix = checkedPhoenix(flags.phoenix ?? (flags.port ? "local" : earlierPhoenix(site, earlier)));
  if (flags.port !== undefined && phoenix !== "local") throw new UsageError("--port goes with --phoenix local.");
  if (flags.apiKey && !isUrl(phoenix)) throw new UsageError("--api-key-file goes with --phoenix URL.");
  // An upgrade from a shell that holds a key for some other program must not pick that key up.
  const isNewChoice = flags.phoenix !== undefined || serverIn(earlier) === undefined;
  return {
    agents: flags.agent ? [...new Set(flags.agent.flatMap(splitList).map(adapterNamed))] : usualAgents(site),
    dropped: [],
    phoenix,
    port: flags.port,
    project: checkedProject(
      flags.project ?? readProjectName(earlier) ?? readProjectName(process.env) ?? DEFAULT_POLICY.project,
    ),
    credentials: {
      ...(isNewChoice && isUrl(phoenix) && credentialsInShell(phoenix)),
      ...(flags.apiKey && { PHOENIX_API_KEY: flags.apiKey }),
    },
    labels: {
      ...(flags.user !== undefined && { TRACES_USER: flags.user }),
      ...(flags.tags !== undefined && { TRACES_TAGS: flags.tags }),
    },
    skill: flags.skill ?? site.record?.skill ?? true,
    importHistory: flags.import ?? false,
  };
}

export function isUrl(phoenix: string): boolean {
  return phoenix !== "local" && phoenix !== "none";
}

function usualAgents(site: InstallContext): Adapter[] {
  const { agents = [], declined = [] } = site.record ?? {};
  const named = findAdapter(site.variables.AGENT_TYPE ?? "");
  if (named) return [named];
  return agentsAt(site)
    .filter(
      (agent) => agents.includes(agent.adapter.id) || (!declined.includes(agent.adapter.id) && isInstalled(agent)),
    )
    .map(({ adapter }) => adapter);
}

function earlierPhoenix({ paths }: InstallContext, earlier: Values): string {
  const saved = serverIn(earlier) ?? (earlier.PHOENIX_API_KEY ? DEFAULT_URL : undefined);
  if (saved === undefined) return serverIn(process.env) ?? "local";
  const local = readState(paths);
  return local && saved === localUrl(local.port) ? "local" : saved;
}

function checkedPhoenix(text: string): string {
  const phoenix = text.toLowerCase() === "local" ? "local" : parseServer(text);
  if (phoenix) return phoenix;
  throw new UsageError("--phoenix takes local, none or a URL such as https://phoenix.example.com.");
}

function checkedProject(name: string): string {
  if (isProjectName(name.trim())) return name.trim();
  throw new UsageError(`"${name}" cannot be a project name. Choose one without /, ? or #.`);
}

function readProjectName(values: NodeJS.ProcessEnv): string | undefined {
  return values.PHOENIX_PROJECT || values.PHOENIX_PROJECT_NAME || undefined;
}

function splitList(text: string): string[] {
  return text.split(",");
}
