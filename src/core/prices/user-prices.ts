import { plainModelName } from "./model-names.ts";

const RATE_FIELDS = ["input", "output", "cache_read", "cache_write", "cache_write_1h"] as const;
const NUMBER_FIELDS = [...RATE_FIELDS, "fast"] as const;
const FIRST_FIELD = /(?:^|[\s,;]+)\w+\s*=/;
const FIELD = /^(\w+)\s*=\s*(\S*?)[,;]?(?:\s+|$)/;
const MAX_NUMBER = 1e6;

/** Rates are US dollars per million tokens. `fast` is how many times as much fast mode costs. */
export type UserPrice = { alias?: string } & Partial<Record<(typeof NUMBER_FIELDS)[number], number>>;

/** By model name, in lower case. */
export type UserPrices = ReadonlyMap<string, UserPrice>;

export const NO_USER_PRICES: UserPrices = new Map();

export interface LineProblem {
  line: number;
  cause: string;
}

/** Parses lines such as `MODEL input=3 output=15` and `MODEL alias=OTHER`. A wrong line is reported and left out. */
export function parseUserPrices(text: string): { prices: UserPrices; problems: LineProblem[] } {
  const prices = new Map<string, UserPrice>();
  const lines = new Map<string, number>();
  const problems: LineProblem[] = [];
  for (const [index, raw] of text.split(/\r\n|\r|\n/).entries()) {
    const content = raw.replace(/(^|\s)#.*/s, "").trim();
    if (content === "") continue;
    const parsed = parseLine(content);
    const line = index + 1;
    if (typeof parsed === "string") {
      problems.push({ line, cause: parsed });
    } else if (prices.has(parsed.model)) {
      problems.push({ line, cause: `line ${lines.get(parsed.model)} is about the same model` });
    } else {
      prices.set(parsed.model, parsed.price);
      lines.set(parsed.model, line);
    }
  }
  for (const [model, line] of [...lines].filter(([name]) => leadsBackToItself(name, prices))) {
    problems.push({ line, cause: "the aliases go round in a circle" });
    prices.delete(model);
  }
  return { prices, problems };
}

/** What the user's lines say of a model once aliases are followed, and the name to look for in the price list. */
export function resolveUserPrice(model: string, prices: UserPrices): (UserPrice & { model: string }) | undefined {
  const followed = new Set<UserPrice>();
  let found: (UserPrice & { model: string }) | undefined;
  for (let name = model; ; ) {
    const price = prices.get(name.toLowerCase()) ?? prices.get(plainModelName(name));
    if (!price || followed.has(price)) return found;
    followed.add(price);
    name = price.alias ?? name;
    found = { ...price, fast: found?.fast ?? price.fast, model: name };
  }
}

/** The line that gives a model a price, for the user to complete. */
export function priceLineFor(model: string): string {
  return `${model} input=? output=? cache_read=?`;
}

/** Returns the cause if the line is wrong. */
function parseLine(content: string): { model: string; price: UserPrice } | string {
  if (/[\uFFFD\0]/.test(content)) return "the text is not UTF-8";
  const fieldsAt = content.search(FIRST_FIELD);
  const model = unquote(content.slice(0, Math.max(0, fieldsAt)));
  if (model === "") return "expected a model's name, and then input= and output=, or alias=";
  const price: UserPrice = {};
  for (let rest = content.slice(fieldsAt).replace(/^[\s,;]+/, ""); rest !== ""; ) {
    const [whole, name = "", value = ""] = FIELD.exec(rest) ?? [];
    if (!whole) return "expected only NAME=value after the model's name";
    const cause = setField(price, name.toLowerCase(), unquote(value));
    if (cause) return cause;
    rest = rest.slice(whole.length);
  }
  const hasRates = RATE_FIELDS.some((field) => field in price);
  if (hasRates && price.alias) return "a model has either an alias or rates, not both";
  if (hasRates && (price.input === undefined || price.output === undefined)) return "both input and output are needed";
  return { model: model.toLowerCase(), price };
}

function setField(price: UserPrice, name: string, value: string): string | undefined {
  if (Object.hasOwn(price, name)) return `${name} is given twice`;
  if (name === "alias") {
    price.alias = value;
    return value === "" ? "alias needs a model's name" : undefined;
  }
  const field = NUMBER_FIELDS.find((known) => known === name);
  if (!field) return `${name.slice(0, 30)} is not one of ${NUMBER_FIELDS.join(", ")} and alias`;
  const amount = /^\$?(\d+\.?\d*|\.\d+)$/.test(value) ? Number(value.replace("$", "")) : Number.NaN;
  price[field] = amount;
  if (field === "fast") return amount > 0 && amount < MAX_NUMBER ? undefined : "fast must be a factor, such as 2";
  return amount < MAX_NUMBER ? undefined : `${field} must be dollars per million tokens, such as 2.50`;
}

function unquote(text: string): string {
  return text.trim().replace(/^["'“‘](.*)["'”’]$/, "$1");
}

function leadsBackToItself(model: string, prices: UserPrices): boolean {
  let name: string | undefined = model;
  for (let steps = 0; name !== undefined && steps < prices.size; steps++) {
    name = prices.get(name)?.alias?.toLowerCase();
    if (name === model) return true;
  }
  return false;
}
