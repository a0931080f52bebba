import { calcPrice, type ModelPrice, type PriceCalculation } from "@pydantic/genai-prices";
import { plainModelName } from "./model-names.ts";

/** Dollars for each token of a kind, and for the call itself. */
export type Rates = Record<"fresh" | "cacheRead" | "cacheWrite" | "cacheWrite1h" | "output" | "call", number>;

/** How long a looked-up price is reused. Some models are priced by date, and some by the half hour of the day. */
const PERIOD_MS = 30 * 60_000;
const PROBE_TOKENS = 1e6;

const BEDROCK_NAME = /^(?:[a-z-]+\.)?(?:anthropic|openai|amazon|meta)\./;

/** How many times the standard price Anthropic's fast mode costs. The price list has only OpenAI's fast tier. */
const FAST_FACTORS = new Map([
  ["claude-opus-4-6", 6],
  ["claude-opus-4-7", 6],
  ["claude-opus-4-8", 2],
  ["claude-opus-5", 2],
  ["claude-opus-5-5", 2],
]);

// A price look-up takes longer than building the rest of a span, so the results are cached.
const listings = new Map<string, { period: number; listing: PriceCalculation | null }>();
const ratesByPrice = new WeakMap<ModelPrice, Map<number, Rates>>();

/** The model's entry in the price list, with the prices in force at time `at`. */
export function lookUpListing(model: string, providerId: string | undefined, at: number): PriceCalculation | null {
  const key = `${providerId}/${model}`;
  const period = Math.floor(at / PERIOD_MS);
  const known = listings.get(key);
  if (known && (known.period === period || !Array.isArray(known.listing?.model.prices))) return known.listing;
  const listing = searchList(model, providerId, new Date(at));
  listings.set(key, { period, listing });
  return listing;
}

/** Undefined if no price for the model's fast tier is known. */
export function lookUpFastFactor(model: string, at: number): number | undefined {
  const listed = lookUpListing(plainModelName(model), undefined, at)?.model;
  if (!listed) return undefined;
  // The list dates a tier from the day it was checked. Its ratio to the newest standard price holds for earlier days.
  const fast = listed.price_variants?.findLast(({ when }) => when.service_tier === "priority")?.prices;
  const standard = Array.isArray(listed.prices) ? listed.prices.at(-1)?.prices : listed.prices;
  const [dear, usual] = [fast?.input_mtok, standard?.input_mtok].map((price) =>
    typeof price === "object" ? price.base : price,
  );
  return dear && usual ? dear / usual : FAST_FACTORS.get(listed.id);
}

/** Bedrock's regions have prices of their own. Other hosts and gateways get the maker's price, where that is listed. */
function searchList(model: string, providerId: string | undefined, timestamp: Date): PriceCalculation | null {
  const find = (name: string, id?: string) => calcPrice({}, name, { providerId: id, timestamp });
  const hosted = model.split("/").at(-1) ?? "";
  const plain = plainModelName(model);
  return (
    (BEDROCK_NAME.test(hosted) && find(hosted, "aws")) ||
    (providerId && (find(model, providerId) ?? find(plain, providerId))) ||
    (find(plain) ?? find(model) ?? (model.includes("/") ? find(model, "openrouter") : null))
  );
}

/** Once a call's input passes the start of a long-context tier, that tier's rates apply to the whole call. */
export function lookUpRates(listing: PriceCalculation, input: number): Rates {
  const prices = listing.model_price;
  let tier = 0;
  for (const unit in prices) {
    const price = prices[unit];
    if (typeof price === "object") for (const { start } of price.tiers) if (input > start) tier = Math.max(tier, start);
  }
  const byTier = ratesByPrice.get(prices) ?? new Map<number, Rates>();
  const rates = byTier.get(tier) ?? probeRates(listing, input);
  ratesByPrice.set(prices, byTier.set(tier, rates));
  return rates;
}

/** Derives per-token rates by having the price library price a million tokens of each kind. */
function probeRates(listing: PriceCalculation, input: number): Rates {
  const flat = Object.entries(listing.model_price).map(([unit, price]) => [
    unit,
    typeof price === "object" ? (price.tiers.findLast(({ start }) => input > start)?.price ?? price.base) : price,
  ]);
  const model = "probe";
  const provider = {
    ...listing.provider,
    models: [{ id: model, match: { equals: model }, prices: Object.fromEntries(flat) }],
  };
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
