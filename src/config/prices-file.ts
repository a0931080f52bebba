import { messageOf } from "../core/errors.ts";
import { NO_USER_PRICES, parseUserPrices, type UserPrices } from "../core/prices/user-prices.ts";
import { readText } from "../files/text.ts";

const MAX_PROBLEMS = 5;

export interface PricesFile {
  prices: UserPrices;
  /** A wrong price can be put right later, so a problem never stops a command or a capture. */
  problems: { problem: string; fix: string }[];
}

/** Reads the user's prices. A missing file has none. */
export function readPricesFile(path: string): PricesFile {
  try {
    const { prices, problems } = parseUserPrices(readText(path) ?? "");
    const fix = "The line is ignored until you correct it. A line reads: my-model input=3 output=15 cache_read=0.30";
    const listed = problems.slice(0, MAX_PROBLEMS);
    return {
      prices,
      problems: listed.map(({ line, cause }) => ({ problem: `${path}, line ${line}: ${cause}.`, fix })),
    };
  } catch (error) {
    const problem = `Cannot read ${path}: ${messageOf(error)}.`;
    return { prices: NO_USER_PRICES, problems: [{ problem, fix: "Make it a file that you can read." }] };
  }
}
