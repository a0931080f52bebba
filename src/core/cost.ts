import { calcPrice, type ModelPrice, type PriceCalculation } from "@pydantic/genai-prices";
import type { ModelUse } from "./events.ts";

export interface Cost {
  dollars: number;
  approximate: boolean;
}

/** Dollars for each token of a kind, and for the call itself. */
type Rates = Record<"fresh" | "cacheRead" | "cacheWrite" | "cacheWrite1h" | "output" | "call", number>;

/** How long a looked-up price is reused. Some models are priced by date, and some by the half hour of the day. */
const PERIOD_MS = 30 * 60_000;
const PROBE_TOKENS = 1e6;

// A price look-up takes longer than building the rest of a span, so the results are cached.
const listings = new Map<string, { period: number; listing: PriceCalculation | null }>();
const ratesByPrice = new WeakMap<ModelPrice, Map<number, Rates>>();

/** The cost at the list price in force at time `at`. Undefined if the model or the usage is unknown. */
export function calculateCost({ model, provider, usage }: ModelUse, at: number): Cost | undefined {
  if (!model || !usage || (usage.input === undefined && usage.output === undefined)) return undefined;
  const { input = 0, output = 0, cacheRead = 0, cacheWrite = 0, cacheWrite1h = 0 } = usage;
  const fresh = input - cacheRead - cacheWrite;
  const listing = lookUpPrices(model, provider, at);
  if (!listing || fresh < 0 || cacheWrite1h > cacheWrite) return undefined;
  const rates = lookUpRates(listing, model, usage.summed ? 0 : input);
  const dollars =
    rates.call +
    fresh * rates.fresh +
    cacheRead * rates.cacheRead +
    (cacheWrite - cacheWrite1h) * rates.cacheWrite +
    cacheWrite1h * rates.cacheWrite1h +
    output * rates.output;
  const lacksSplit = cacheWrite > 0 && usage.cacheWrite1h === undefined && rates.cacheWrite1h !== rates.cacheWrite;
  const lacksCount = usage.input === undefined || usage.output === undefined;
  return {
    dollars: Math.round(dollars * 1e10) / 1e10,
    approximate: usage.approximate === true || usage.summed === true || lacksSplit || lacksCount,
  };
}

function lookUpPrices(model: string, providerId: string | undefined, at: number): PriceCalculation | null {
  const key = `${providerId}/${model}`;
  const period = Math.floor(at / PERIOD_MS);
  const known = listings.get(key);
  if (known && (known.period === period || !Array.isArray(known.listing?.model.prices))) return known.listing;
  const timestamp = new Date(at);
  const listing =
    (providerId && calcPrice({}, model, { providerId, timestamp })) || calcPrice({}, model, { timestamp });
  listings.set(key, { period, listing });
  return listing;
}

/** Once a call's input passes the start of a long-context tier, that tier's rates apply to the whole call. */
function lookUpRates(listing: PriceCalculation, model: string, input: number): Rates {
  const prices = listing.model_price;
  let tier = 0;
  for (const unit in prices) {
    const price = prices[unit];
    if (typeof price === "object") for (const { start } of price.tiers) if (input > start) tier = Math.max(tier, start);
  }
  const byTier = ratesByPrice.get(prices) ?? new Map<number, Rates>();
  const rates = byTier.get(tier) ?? probeRates(listing, model, input);
  ratesByPrice.set(prices, byTier.set(tier, rates));
  return rates;
}

/** Derives per-token rates by having the price library price a million tokens of each kind. */
function probeRates(listing: PriceCalculation, model: string, input: number): Rates {
  const flat = Object.entries(listing.model_price).map(([unit, price]) => [
    unit,
    typeof price === "object" ? (price.tiers.findLast(({ start }) => input > start)?.price ?? price.base) : price,
  ]);
  const provider = { ...listing.provider, models: [{ ...listing.model, prices: Object.fromEntries(flat) }] };
  const priceProbe = (...units: string[]) =>
    calcPrice(Object.fromEntries(units.map((unit) => [`${unit}_tokens`, PROBE_TOKENS])), model, { provider })
      ?.total_price ?? 0;
  const call = priceProbe();
  const rate = (...units: string[]) => (priceProbe(...units) - call) / PROBE_TOKENS;
  return {
    call,
    fresh: rate("input"),
    cacheRead: rate("input", "cache_read"),
    cacheWrite: rate("input", "cache_write"),
    cacheWrite1h: rate("input", "cache_write", "cache_write_1h"),
    output: rate("output"),
  };
}
