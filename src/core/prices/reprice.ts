import { calculateCost } from "../cost.ts";
import { withoutUndefined } from "../json.ts";
import { metadataOf, type Span } from "../span.ts";
import { readModelUse } from "./model-use.ts";
import { resolveUserPrice, type UserPrices } from "./user-prices.ts";

/**
 * Brings a span's cost in line with the user's prices, and returns whether it changed. A cost from the list stays as it
 * was worked out, unless the user now has a line for its model.
 */
export function repriceSpan(span: Span, prices: UserPrices): boolean {
  if (span.span_kind !== "LLM") return false;
  const before = metadataOf(span);
  const use = readModelUse(span);
  const isGiven = use.model !== undefined && resolveUserPrice(use.model, prices) !== undefined;
  if (!isGiven && before.cost !== undefined && before.cost_source !== "user") return false;
  const cost = calculateCost(use, Date.parse(span.start_time), prices);
  if (cost?.dollars === before.cost && cost?.approximate === before.cost_approximate) return false;
  span.attributes.metadata = withoutUndefined({
    ...before,
    cost: cost?.dollars,
    cost_approximate: cost?.approximate,
    cost_source: cost && isGiven ? "user" : undefined,
    tokens_approximate: use.usage?.approximate || undefined,
  });
  return true;
}
