import type { UserPrice } from "../core/prices/user-prices.ts";
import type { UsedModel } from "./costs.ts";
import type { Store } from "./store.ts";

/** Single values that the store keeps between runs, as JSON in the `facts` table. */
export interface Facts {
  /** The newest hook event that a flush has seen. */
  lastEvent: { at: number; agent: string; name?: string };
  /** The `cai_probe` value of the last probe payload that a flush has seen. */
  lastProbe: string;
  lastPrunedAt: number;
  /** The release whose price list, and the user's lines, that the stored costs follow. */
  pricedWith: { release: string; lines: [string, UserPrice][] };
  localPhoenixPrices: {
    /** The row of the last span that was searched for models. */
    lastSpan: number;
    models: UsedModel[];
    /** A digest of the server, the models and the prices, as of the last time that it was given them. */
    given?: string;
  };
  /** Set by a migration whose release reads logs better, until the user has been told. */
  adviseRefresh: boolean;
  /** Counters, so that a request made during a clean-up is not taken as done. */
  cleanUpsRequested: number;
  cleanUpsDone: number;
}

export function getFact<Name extends keyof Facts>(store: Store, name: Name): Facts[Name] | undefined {
  const row = store.get<{ value: string }>("SELECT value FROM facts WHERE name = ?", name);
  return row && JSON.parse(row.value);
}

export function setFact<Name extends keyof Facts>(store: Store, name: Name, value: Facts[Name]): void {
  store.run("INSERT OR REPLACE INTO facts VALUES (?, ?)", name, JSON.stringify(value));
}
