import { priceLineFor, resolveUserPrice, type UserPrices } from "../core/prices/user-prices.ts";

/** Names the models that have no price, with the lines that the user can add to the file at `path`. */
export function describeUnpricedModels(models: string[], path: string, prices: UserPrices) {
  const names = models.map((model) => {
    const target = resolveUserPrice(model, prices)?.model ?? model;
    return target === model ? model : `${model} (nor for its alias ${target})`;
  });
  return {
    problem: `No price is known for ${names.join(", ")}, so costs leave ${models.length > 1 ? "them" : "it"} out.`,
    instruction: `Add to ${path}, in dollars per million tokens (or give alias=OTHER_MODEL):`,
    lines: models.map(priceLineFor),
  };
}
