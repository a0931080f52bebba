import { RESTRICTION_NAMES, restrict } from "../config/policy.ts";
import { applyRepository, repositoryLayers } from "../config/repository.ts";
import { messageOf } from "../core/errors.ts";
import type { TurnHeader } from "../core/events.ts";
import type { Policy } from "../core/privacy/policy.ts";
import type { IngestContext } from "./context.ts";

export type PolicyFinder = (turn: Pick<TurnHeader, "session" | "cwd" | "startedAt">) => Policy;

/**
 * Returns a cached lookup of a turn's privacy policy: the user's settings, tightened by the repository's `.cai.env` and
 * by the variables of the shell that the agent ran in.
 */
export function createPolicyFinder({ settings, exclusions, log }: IngestContext): PolicyFinder {
  const repositories = new Map<string | undefined, ReturnType<typeof readRepository>>();
  const policies = new Map<string, Policy>();

  function applyShellSettings(policy: Policy, values: Record<string, string>): Policy {
    try {
      return restrict(policy, { origin: "the agent's environment", values });
    } catch (error) {
      // The user cannot correct a variable of a shell that has exited, so withhold the content to be safe.
      log.error(`${messageOf(error)} Its session's content is withheld.`);
      return { ...policy, metadataOnly: true, off: policy.off || values.TRACES_ENABLED !== undefined };
    }
  }

  return ({ session, cwd, startedAt }) => {
    const repository = repositories.get(cwd) ?? readRepository(settings.policy, cwd);
    repositories.set(cwd, repository);
    if (session) for (const values of repository.restrictions) exclusions.recordRepositorySettings(session, values);
    const shells = exclusions.restrictionsOn(session, startedAt);
    if (shells.length === 0) return repository.policy;
    const key = JSON.stringify([cwd, shells]);
    const policy = policies.get(key) ?? shells.reduce(applyShellSettings, repository.policy);
    policies.set(key, policy);
    return policy;
  };
}

/** Picks the variables that a shell may set for the sessions started in it. */
export function pickShellSettings(variables: Record<string, string | undefined>): Record<string, string> {
  const names = [...RESTRICTION_NAMES, "TRACES_TAGS"];
  return Object.fromEntries(names.flatMap((name) => (variables[name] ? [[name, variables[name]]] : [])));
}

/**
 * Returns a repository's policy, and the restrictions to remember for its sessions. TRACES_ENABLED is not remembered:
 * switched-off turns are excluded one by one, so that removing the setting resumes tracing.
 */
function readRepository(base: Policy, cwd: string | undefined) {
  const layers = repositoryLayers(cwd);
  const restrictions = layers
    .map(({ values }) => pickShellSettings({ ...values, TRACES_ENABLED: undefined, TRACES_TAGS: undefined }))
    .filter((values) => Object.keys(values).length > 0);
  return { policy: layers.reduce(applyRepository, base), restrictions };
}
