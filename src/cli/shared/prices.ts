import { readPricesFile } from "../../config/prices-file.ts";
import type { UserPrices } from "../../core/prices/user-prices.ts";
import { warn } from "../output.ts";

const warned = new Set<string>();

/** Reads the user's prices, and warns once of each wrong line. */
export function readPricesAndWarn(path: string): UserPrices {
  const { prices, problems } = readPricesFile(path);
  for (const { problem, fix } of problems) {
    if (!warned.has(problem)) warn(`${problem} ${fix}`);
    warned.add(problem);
  }
  return prices;
}
