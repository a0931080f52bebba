import { RESTRICTION_NAMES, restrict } from "../config/policy.ts";
import { applyRepository, repositoryLayers } from "../config/repository.ts";
import { messageOf } from "../core/errors.ts";
import type { TurnHeader } from "../core/events.ts";
import type { Policy } from "../core/privacy/policy.ts";
import type { IngestContext } from "./context.ts";

export type PolicyFinder = (turn: Pick<TurnHeader, "session" | "cwd" | "startedAt">) => Policy;

/** A turn's policy: the user's, with the wishes of its repository and of the shell that its agent ran in. */
export function createPolicyFinder({ settings, exclusions, log }: IngestContext): PolicyFinder {
  const repositories = new Map<string | undefined, ReturnType<typeof readRepository>>();
  const policies = new Map<string, Policy>();

  function withShell(policy: Policy, values: Record<string, string>): Policy {
    try {
      return restrict(policy, { origin: "the agent's environment", values });
    } catch (error) {
      // That shell is gone, so its setting cannot be corrected. Withholding errs on the safe side.
      log.error(`${messageOf(error)} Its session's content is withheld.`);
      return { ...policy, metadataOnly: true, off: policy.off || values.TRACES_ENABLED !== undefined };
    }
  }

  return ({ session, cwd, startedAt }) => {
    const repository = repositories.get(cwd) ?? readRepository(settings.policy, cwd);
    repositories.set(cwd, repository);
    if (session) for (const values of repository.hiding) exclusions.recordRepositorySettings(session, values);
    const shells = exclusions.restrictionsOn(session, startedAt);
    if (shells.length === 0) return repository.policy;
    const key = JSON.stringify([cwd, shells]);
    const policy = policies.get(key) ?? shells.reduce(withShell, repository.policy);
    policies.set(key, policy);
    return policy;
  };
}

/** The variables that a shell may set for its own sessions. */
export function pickShellSettings(variables: Record<string, string | undefined>): Record<string, string> {
  const names = [...RESTRICTION_NAMES, "TRACES_TAGS"];
  return Object.fromEntries(names.flatMap((name) => (variables[name] ? [[name, variables[name]]] : [])));
}

/** An off switch is not among `hiding`: its turns are barred one by one, so that removing it resumes tracing. */
function readRepository(base: Policy, cwd: string | undefined) {
  const layers = repositoryLayers(cwd);
  const hiding = layers
    .map(({ values }) => pickShellSettings({ ...values, TRACES_ENABLED: undefined, TRACES_TAGS: undefined }))
    .filter((values) => Object.keys(values).length > 0);
  return { policy: layers.reduce(applyRepository, base), hiding };
}
