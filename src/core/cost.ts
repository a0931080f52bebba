import { calcPrice, type ModelPrice, type PriceCalculation } from "@pydantic/genai-prices";
import type { ModelUse } from "./events.ts";

export interface Cost {
  dollars: number;
  approximate: boolean;
}

/** Dollars for each token of a kind, and for the call itself. */
type Rates = Record<"fresh" | "cacheRead" | "cacheWrite" | "cacheWrite1h" | "output" | "call", number>;

/** Prices change by the day, and some by the half hour. */
const PERIOD_MS = 30 * 60_000;
const PROBE = 1e6;

// Asking the price list takes longer than making the rest of a span, so it is asked once for each price.
const listings = new Map<string, { period: number; listing: PriceCalculation | null }>();
const ratesByPrice = new WeakMap<ModelPrice, Map<number, Rates>>();

/** At list price at the time of the call. An unknown model, or unknown usage, has no cost. */
export function calculateCost({ model, provider, usage }: ModelUse, at: number): Cost | undefined {
  if (!model || !usage || (usage.input === undefined && usage.output === undefined)) return undefined;
  const { input = 0, output = 0, cacheRead = 0, cacheWrite = 0, cacheWrite1h = 0 } = usage;
  const fresh = input - cacheRead - cacheWrite;
  const listing = listingOf(model, provider, at);
  if (!listing || fresh < 0 || cacheWrite1h > cacheWrite) return undefined;
  const rates = ratesOf(listing, model, usage.summed ? 0 : input);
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

function listingOf(model: string, providerId: string | undefined, at: number): PriceCalculation | null {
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

/** A long-context tier applies to the whole of a call whose input passes its start. */
function ratesOf(listing: PriceCalculation, model: string, input: number): Rates {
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

function probeRates(listing: PriceCalculation, model: string, input: number): Rates {
  const flat = Object.entries(listing.model_price).map(([unit, price]) => [
    unit,
    typeof price === "object" ? (price.tiers.findLast(({ start }) => input > start)?.price ?? price.base) : price,
  ]);
  const provider = { ...listing.provider, models: [{ ...listing.model, prices: Object.fromEntries(flat) }] };
  const priceOf = (...units: string[]) =>
    calcPrice(Object.fromEntries(units.map((unit) => [`${unit}_tokens`, PROBE])), model, { provider })?.total_price ??
    0;
  const call = priceOf();
  const rate = (...units: string[]) => (priceOf(...units) - call) / PROBE;
  return {
    call,
    fresh: rate("input"),
    cacheRead: rate("input", "cache_read"),
    cacheWrite: rate("input", "cache_write"),
    cacheWrite1h: rate("input", "cache_write", "cache_write_1h"),
    output: rate("output"),
  };
}
