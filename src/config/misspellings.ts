import { UserError } from "../core/errors.ts";
import type { Layer } from "./layer.ts";
import { RESTRICTION_NAMES } from "./policy.ts";

const MAX_TYPOS = 2;
const PREFIX = /^(CAI|CURSOR|TRAC(ES?|ING)|OPENINFERENCE)+/;

/** What people write from memory, without a prefix and underscores, and the setting that they mean. */
const GUESSES: [RegExp, string][] = [
  [/^(ENABLED?|DISABLED?|OFF|(ENABLE|DISABLE|NO)(CAI|TRAC(ES?|ING)))$/, "TRACES_ENABLED"],
  [/^(METADATA|ONLYMETADATA)$/, "TRACES_METADATA_ONLY"],
  [/^SKIP(FIELDS?|S)$/, "TRACES_SKIP"],
  [/^(REDACT(ION)?)?PATTERNS?$/, "TRACES_REDACT_PATTERNS"],
];

/** The privacy setting that a name is a misspelling of. Undefined for a correct name and for an unrelated one. */
export function findIntendedName(name: string): string | undefined {
  if (RESTRICTION_NAMES.includes(name)) return undefined;
  const letters = toLetters(name);
  const stem = letters.replace(PREFIX, "");
  const similar = RESTRICTION_NAMES.map((known) => {
    const isSameStem = toLetters(known).replace(PREFIX, "") === stem;
    return { known, typos: isSameStem ? 0 : countEdits(letters, toLetters(known)) };
  }).filter(({ typos }) => typos <= MAX_TYPOS);
  return similar.sort((a, b) => a.typos - b.typos)[0]?.known ?? GUESSES.find(([guess]) => guess.test(stem))?.[1];
}

/** In one of cai's own files a misspelt name is an error, since ignoring it would send what was meant to be hidden. */
export function requireCorrectNames(layer: Layer): Layer {
  for (const name of Object.keys(layer.values)) {
    const intended = findIntendedName(name);
    if (intended) throw new UserError(`${name} in ${layer.origin} is not a setting.`, suggest(intended));
  }
  return layer;
}

/** The environment is shared with other programs, so only names with cai's prefixes count, and only as warnings. */
export function listMisspeltVariables({ origin, values }: Layer): string[] {
  return Object.keys(values).flatMap((name) => {
    // Windows ignores the case of a variable's name.
    const isRead = RESTRICTION_NAMES.includes(name.toUpperCase()) && values[name.toUpperCase()] !== undefined;
    const intended = !isRead && /^(cai|trac(es?|ing)|openinference)_/i.test(name) && findIntendedName(name);
    return intended ? `${name} in ${origin} is not a setting, and hides nothing. ${suggest(intended)}` : [];
  });
}

function suggest(name: string): string {
  return name === "TRACES_ENABLED" ? "To switch tracing off, write TRACES_ENABLED=false." : `Write ${name}.`;
}

function toLetters(name: string): string {
  return name.toUpperCase().replace(/[^A-Z]/g, "");
}

/** The Levenshtein distance. */
function countEdits(first: string, second: string): number {
  if (Math.abs(first.length - second.length) > MAX_TYPOS) return Number.POSITIVE_INFINITY;
  let row = Array.from({ length: second.length + 1 }, (_, index) => index);
  for (const [line, letter] of [...first].entries()) {
    const next = [line + 1];
    for (const [column, other] of [...second].entries()) {
      const replaced = (row[column] ?? 0) + Number(letter !== other);
      next.push(Math.min(replaced, (row[column + 1] ?? 0) + 1, (next[column] ?? 0) + 1));
    }
    row = next;
  }
  return row.at(-1) ?? 0;
}
