import type { ModelUse } from "./events.ts";
import { lookUpFastFactor, lookUpListing, lookUpRates, type Rates } from "./prices/list-prices.ts";
import { namesFastMode } from "./prices/model-names.ts";
import { NO_USER_PRICES, resolveUserPrice, type UserPrice, type UserPrices } from "./prices/user-prices.ts";

export interface Cost {
  dollars: number;
  approximate: boolean;
}

export interface Price {
  /** At standard speed. */
  rates: Rates;
  /** What the call's speed multiplies them by. */
  factor: number;
  /** Kinds of token for which the user gave no rate, and which are priced as the nearest kind. */
  assumed: (keyof Rates)[];
  lacksFastFactor: boolean;
}

/** The cost at the user's price, or else the list price at time `at`. Undefined if the model or usage is unknown. */
export function calculateCost(use: ModelUse, at: number, userPrices = NO_USER_PRICES): Cost | undefined {
  const { usage } = use;
  if (!usage || (usage.input === undefined && usage.output === undefined)) return undefined;
  const { input = 0, output = 0, cacheRead = 0, cacheWrite = 0, cacheWrite1h = 0 } = usage;
  const fresh = input - cacheRead - cacheWrite;
  const price = findPrice(use, at, userPrices);
  if (!price || fresh < 0 || cacheWrite1h > cacheWrite) return undefined;
  const { rates } = price;
  const counts = { call: 1, fresh, cacheRead, cacheWrite: cacheWrite - cacheWrite1h, cacheWrite1h, output };
  const dollars =
    rates.call +
    fresh * rates.fresh +
    cacheRead * rates.cacheRead +
    counts.cacheWrite * rates.cacheWrite +
    cacheWrite1h * rates.cacheWrite1h +
    output * rates.output;
  const lacksSplit = cacheWrite > 0 && usage.cacheWrite1h === undefined && rates.cacheWrite1h !== rates.cacheWrite;
  const lacksCount = usage.input === undefined || usage.output === undefined;
  const lacksRate = price.lacksFastFactor || price.assumed.some((kind) => counts[kind] > 0);
  return {
    dollars: Math.round(dollars * price.factor * 1e10) / 1e10,
    approximate: usage.approximate === true || usage.summed === true || lacksSplit || lacksCount || lacksRate,
  };
}

/** The rates for one call. Without usage they are those of a short one. */
export function findPrice(
  { model, provider, fast, usage }: ModelUse,
  at: number,
  userPrices: UserPrices,
): Price | undefined {
  if (!model) return undefined;
  const given = userPrices.size > 0 ? resolveUserPrice(model, userPrices) : undefined;
  const name = given?.model ?? model;
  const listing = given?.input === undefined && lookUpListing(name, name === model ? provider : undefined, at);
  const standard = listing
    ? { rates: lookUpRates(listing, usage?.summed ? 0 : (usage?.input ?? 0)), assumed: [] }
    : given && toRates(given);
  if (!standard) return undefined;
  // Rates that the user gave for the very name of a fast variant are the fast ones already.
  const hasOwnRates = !listing && namesFastMode(name) && userPrices.has(name.toLowerCase());
  const isFast = !hasOwnRates && (fast === true || namesFastMode(model) || namesFastMode(name));
  const factor = isFast ? (given?.fast ?? lookUpFastFactor(name, at)) : 1;
  return { ...standard, factor: factor ?? 1, lacksFastFactor: factor === undefined };
}

function toRates(given: UserPrice): Pick<Price, "rates" | "assumed"> | undefined {
  const { input, output, cache_read, cache_write, cache_write_1h } = given;
  if (input === undefined || output === undefined) return undefined;
  const cacheRates = { cacheRead: cache_read, cacheWrite: cache_write, cacheWrite1h: cache_write_1h };
  return {
    rates: {
      call: 0,
      fresh: input / 1e6,
      cacheRead: (cache_read ?? input) / 1e6,
      cacheWrite: (cache_write ?? input) / 1e6,
      cacheWrite1h: (cache_write_1h ?? cache_write ?? input) / 1e6,
      output: output / 1e6,
    },
    assumed: (["cacheRead", "cacheWrite", "cacheWrite1h"] as const).filter((kind) => cacheRates[kind] === undefined),
  };
}
