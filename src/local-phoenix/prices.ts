import { setTimeout as sleep } from "node:timers/promises";
import manifest from "../../package.json" with { type: "json" };
import type { ModelPrices } from "../backends/backend.ts";
import { openBackend } from "../backends/open.ts";
import { readPricesFile } from "../config/prices-file.ts";
import { messageOf } from "../core/errors.ts";
import { digest } from "../core/ids.ts";
import { nameForBackends } from "../core/prices/model-names.ts";
import { readModelUse } from "../core/prices/model-use.ts";
import type { UserPrices } from "../core/prices/user-prices.ts";
import { groupBy } from "../core/summary.ts";
import type { IngestContext } from "../ingest/context.ts";
import { readModelCalls, type UsedModel } from "../store/costs.ts";
import { getFact, setFact } from "../store/facts.ts";
import { newestSpanRow } from "../store/spans.ts";
import type { Store } from "../store/store.ts";
import { localPort, readState } from "./state.ts";

/** The lowest input at which a model's long-context prices begin. */
const LONG_CONTEXT_TOKENS = 200_000;
const TIMEOUT_MS = 10_000;

/**
 * Gives the local Phoenix the prices that it lacks for the stored models, and waits until they are in force, because it
 * prices a span only as it arrives. Other servers are not ours to change. A failure holds up no delivery.
 */
export async function sharePrices({
  store,
  settings,
  log,
}: Pick<IngestContext, "store" | "settings" | "log">): Promise<void> {
  const { paths, destination } = settings;
  try {
    const state = readState(paths);
    if (!destination || !state || state.stopped || state.port !== localPort(destination)) return;
    const known = findUsedModels(store);
    const { prices } = readPricesFile(paths.prices);
    const models = known.models.map((used) => ({ ...used, hourCacheLead: used.hourCacheLead > 0 }));
    const given = digest(JSON.stringify([manifest.version, state.startedAt, models, [...prices]]));
    if (known.models.length === 0 || given === known.given) return;
    const backend = openBackend({ ...destination, timeoutMs: TIMEOUT_MS });
    const inForceAt = (await backend.setPrices?.(await listPrices(known.models, prices))) ?? 0;
    await sleep(Math.max(0, inForceAt - Date.now()));
    setFact(store, "localPhoenixPrices", { ...known, given });
  } catch (error) {
    log.debug(`the local Phoenix was not given prices: ${messageOf(error)}`);
  }
}

/** Adds the models of the spans that were stored since the last call to those that are known. */
function findUsedModels(store: Store) {
  const known = getFact(store, "localPhoenixPrices") ?? { lastSpan: 0, models: [] };
  const lastSpan = newestSpanRow(store);
  if (lastSpan === known.lastSpan) return known;
  for (const span of readModelCalls(store, known.lastSpan, lastSpan)) {
    const { model, provider, fast = false, usage } = readModelUse(span);
    if (!model) continue;
    let used = known.models.find((other) => other.model === model && other.fast === fast);
    if (!used) {
      used = { model, provider, fast, hasLongCall: false, hasLongSum: false, hourCacheLead: 0 };
      known.models.push(used);
    }
    if ((usage?.input ?? 0) > LONG_CONTEXT_TOKENS) used[usage?.summed ? "hasLongSum" : "hasLongCall"] = true;
    used.hourCacheLead += 2 * (usage?.cacheWrite1h ?? 0) - (usage?.cacheWrite ?? 0);
  }
  known.lastSpan = lastSpan;
  setFact(store, "localPhoenixPrices", known);
  return known;
}

async function listPrices(models: UsedModel[], userPrices: UserPrices): Promise<ModelPrices[]> {
  const { findPrice } = await import("../core/cost.ts");
  const byName = groupBy(models, ({ model, fast }) => nameForBackends(model, fast));
  return [...byName].map(([model, spellings]) => {
    const priceAt = (input: number) =>
      spellings.map((use) => findPrice({ ...use, usage: { input } }, Date.now(), userPrices)).find(Boolean);
    const price = priceAt(0);
    // A price that we set cannot have tiers, so Phoenix's own is the better one where calls reach them.
    const needsTiers =
      spellings.some(({ hasLongCall }) => hasLongCall) &&
      priceAt(Number.MAX_SAFE_INTEGER)?.rates.fresh !== price?.rates.fresh;
    // Phoenix has one price for cache writes, so it gets that of the kind which the model mostly makes.
    const usesHourCache = !needsTiers && spellings.reduce((sum, { hourCacheLead }) => sum + hourCacheLead, 0) > 0;
    const perMillion = (rate: number) => Number((rate * (price?.factor ?? 1) * 1e6).toFixed(6));
    return {
      model,
      rates: price && {
        input: perMillion(price.rates.fresh),
        output: perMillion(price.rates.output),
        cache_read: perMillion(price.rates.cacheRead),
        cache_write: perMillion(usesHourCache ? price.rates.cacheWrite1h : price.rates.cacheWrite),
      },
      isFlat: spellings.some(({ hasLongSum }) => hasLongSum) && !needsTiers,
    };
  });
}
