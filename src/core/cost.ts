import { calcPrice, type Provider } from "@pydantic/genai-prices";
import type { ModelUse } from "./events.ts";

export interface Cost {
  dollars: number;
  approximate: boolean;
}

/** Finding a model among all providers' takes far longer than pricing a call, so each is looked up once. */
const priceLists = new Map<string, Provider | undefined>();

/** At list price on the day of the call. An unknown model, or unknown usage, has no cost. */
export function costOf({ model, provider, usage }: ModelUse, at: number): Cost | undefined {
  if (!model || !usage || (usage.input === undefined && usage.output === undefined)) return undefined;
  const prices = priceListFor(model, provider);
  if (!prices) return undefined;
  try {
    const counts = {
      input_tokens: usage.input ?? 0,
      output_tokens: usage.output ?? 0,
      cache_read_tokens: usage.cacheRead ?? 0,
      cache_write_tokens: usage.cacheWrite ?? 0,
      cache_write_1h_tokens: usage.cacheWrite1h ?? 0,
    };
    const provider = usage.summed ? withoutTiers(prices, model, at) : prices;
    const price = calcPrice(counts, model, { provider, timestamp: new Date(at) });
    if (!price) return undefined;
    const lacksSplit = !!usage.cacheWrite && usage.cacheWrite1h === undefined && prices.id === "anthropic";
    const lacksCount = usage.input === undefined || usage.output === undefined;
    return {
      dollars: Math.round(price.total_price * 1e10) / 1e10,
      approximate: usage.approximate === true || usage.summed === true || lacksSplit || lacksCount,
    };
  } catch {
    // The counts contradict each other, as when cache reads exceed the input.
    return undefined;
  }
}

function withoutTiers(provider: Provider, model: string, at: number): Provider {
  const found = calcPrice({}, model, { provider, timestamp: new Date(at) });
  if (!found) return provider;
  const base = Object.entries(found.model_price).map(([unit, price]) => [
    unit,
    typeof price === "object" ? price.base : price,
  ]);
  return { ...provider, models: [{ ...found.model, prices: Object.fromEntries(base) }] };
}

function priceListFor(model: string, providerId: string | undefined): Provider | undefined {
  const key = `${providerId}/${model}`;
  if (!priceLists.has(key)) {
    const found = (providerId && calcPrice({}, model, { providerId })) || calcPrice({}, model);
    priceLists.set(key, found ? { ...found.provider, models: [found.model] } : undefined);
  }
  return priceLists.get(key);
}
