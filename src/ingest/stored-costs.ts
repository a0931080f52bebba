import { existsSync } from "node:fs";
import manifest from "../../package.json" with { type: "json" };
import { messageOf } from "../core/errors.ts";
import { resolveUserPrice, type UserPrices } from "../core/prices/user-prices.ts";
import type { Span } from "../core/span.ts";
import { listStoredModels, updateCosts } from "../store/costs.ts";
import { getFact, setFact } from "../store/facts.ts";
import { openStore, openStoreToRead } from "../store/open.ts";
import type { Store } from "../store/store.ts";

/** Opens the store for reading. It is written to first only if the user's prices have changed. */
export async function openStoreWithPrices(
  path: string,
  prices: UserPrices,
): Promise<{ store: Store; failure?: string }> {
  const store = openStoreToRead(path);
  if (!existsSync(path) || followsPrices(store, prices)) return { store };
  try {
    const writable = openStore(path);
    await updateStoredCosts(writable, prices).finally(() => writable.close());
  } catch (error) {
    return { store, failure: messageOf(error) };
  }
  store.close();
  return { store: openStoreToRead(path) };
}

function followsPrices(store: Store, prices: UserPrices): boolean {
  return JSON.stringify(getFact(store, "pricedWith")?.lines ?? []) === JSON.stringify([...prices]);
}

/**
 * Works the stored costs out again where the user's prices have changed, or a new release's list may have a price that
 * was missing. If it is cut short, the next call does the rest.
 */
export async function updateStoredCosts(store: Store, prices: UserPrices): Promise<void> {
  const before = getFact(store, "pricedWith");
  if (before?.release === manifest.version && followsPrices(store, prices)) return;
  const earlier = new Map(before?.lines);
  const describe = (model: string, lines: UserPrices) => JSON.stringify(resolveUserPrice(model, lines));
  const affected = listStoredModels(store).filter(
    ({ model, unpriced }) => unpriced || describe(model, earlier) !== describe(model, prices),
  );
  if (affected.length > 0) {
    const [{ repriceSpan }, { findPrice }] = await Promise.all([loadRepricer(), import("../core/cost.ts")]);
    const canChange = (model: string) => describe(model, earlier) || findPrice({ model }, Date.now(), prices);
    const models = affected.map(({ model }) => model).filter(canChange);
    updateCosts(store, models, (span) => repriceSpan(span, prices));
  }
  setFact(store, "pricedWith", { release: manifest.version, lines: [...prices] });
}

/** Spans are built with list prices. This puts the user's in their place. */
export async function applyUserPrices(spans: Span[], prices: UserPrices): Promise<void> {
  if (prices.size === 0) return;
  const { repriceSpan } = await loadRepricer();
  for (const span of spans) repriceSpan(span, prices);
}

/** The price list is slow to load, and most flushes do not need it. */
function loadRepricer() {
  return import("../core/prices/reprice.ts");
}
