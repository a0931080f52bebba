import { type Backend, type BackendWith, supports } from "../../backends/backend.ts";
import { openBackend } from "../../backends/open.ts";
import { expandPath, findHome, pathsIn } from "../../config/paths.ts";
import type { Settings } from "../../config/settings.ts";
import { UserError } from "../../core/errors.ts";
import { findRepositoryRoot } from "../../ingest/instruction-files.ts";
import { openStoreWithPrices } from "../../ingest/stored-costs.ts";
import { NOTHING_STORED } from "../../insights/turns.ts";
import type { Store } from "../../store/store.ts";
import type { TurnFilter } from "../../store/turn-filter.ts";
import { hasTurns } from "../../store/turn-queries.ts";
import { printNotice, warn } from "../output.ts";
import { readPricesAndWarn } from "./prices.ts";

/** Opens the store for reading. It does not load the settings, so it works while the settings file is broken. */
export async function withReadOnlyStore<Result>(read: (store: Store) => Result | Promise<Result>): Promise<Result> {
  const paths = pathsIn(findHome());
  const { store, failure } = await openStoreWithPrices(paths.store, readPricesAndWarn(paths.prices));
  if (failure) warn(`The stored costs do not follow ${paths.prices} yet: ${failure}`);
  try {
    return await read(store);
  } finally {
    store.close();
  }
}

/** Replaces a relative `--repo`, such as `.`, with the path of the repository that contains that folder. */
export function resolveRepoFilter<Filter extends TurnFilter>(filter: Filter): Filter {
  if (filter.repo === undefined || !/^(\.\.?|~)($|[/\\])/.test(filter.repo)) return filter;
  const folder = expandPath(filter.repo);
  return { ...filter, repo: findRepositoryRoot(folder) ?? folder };
}

/** Says why no turn matched. The agent's name is checked only here, because loading the adapters is slow. */
export async function explainNoMatch(store: Store, { agent }: TurnFilter): Promise<void> {
  if (agent !== undefined) (await import("../../../adapters/registry.ts")).adapterNamed(agent);
  printNotice(hasTurns(store) ? "No turns match." : `${NOTHING_STORED.problem} ${NOTHING_STORED.hint}`);
}

/** The configured back end, provided that it has this capability. */
export function requireBackend<Capability extends keyof Backend>(
  { destination }: Settings,
  capability: Capability,
): BackendWith<Capability> {
  const backend = destination && openBackend(destination);
  const cause = backend ? `traces go to ${backend.url} over ${backend.label}` : "PHOENIX_HOST is none";
  if (supports(backend, capability)) return backend;
  throw new UserError(`This needs Phoenix, but ${cause}.`, "Set PHOENIX_HOST to its URL, or run `cai install`.");
}
