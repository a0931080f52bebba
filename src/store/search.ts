import type { Parameter, Store } from "./store.ts";

const TOKEN = /[a-z\d\u0080-\uffff]+/g;
const NOT_ASCII = /[\u0080-\uffff]+/g;
/** Symbols, and letters of the scripts that put no spaces between words. Each is a word of its own. */
const SINGLE_CHARACTER_WORD =
  /[^\p{L}\p{N}\p{M}]|[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u9fff\u{20000}-\u{3ffff}]/gu;
const MAX_WORDS = 64;
const MAX_WORD_LENGTH = 1000;
/** FTS5's own table of the text, which is quicker to read directly. */
const NORMALIZED_TEXT = "SELECT c0 FROM turn_search_content WHERE id = turns.trace";

/** A part of a WHERE clause over `turns`. */
export interface Condition {
  sql: string;
  parameters: Parameter[];
}

export function indexText(store: Store, trace: number, text: string): void {
  store.run("INSERT INTO turn_search (rowid, text) VALUES (?, ?)", trace, normalizeText(text));
}

/**
 * Each word of the query must be a prefix of a word of the turn, and none is an operator. Punctuation and "quoted phrases"
 * must appear as typed. The index keeps no word positions, so those are checked against the normalized text.
 */
export function searchConditions(query: string): Condition[] {
  const words = splitQuery(query).map((word) => shorten(normalizeText(word).trim()));
  const tokens = [...new Set(words.flatMap((word) => word.match(TOKEN) ?? []))].slice(0, MAX_WORDS);
  const exact = words
    .filter((word) => word !== word.match(TOKEN)?.[0])
    .map((word) => ({ sql: `(${NORMALIZED_TEXT}) GLOB ?`, parameters: [`*${word.replace(/[*?[]/g, "[$&]")}*`] }));
  if (tokens.length === 0) return exact;
  const match = tokens.map((token) => `"${token}"*`).join(" ");
  // The unary plus stops SQLite from starting with the matches, so it scans turns newest first and ends at the limit.
  return [{ sql: "+turns.trace IN (SELECT rowid FROM turn_search(?))", parameters: [match] }, ...exact];
}

/** The query's words and "quoted phrases", as typed. */
export function splitQuery(query: string): string[] {
  return [...query.matchAll(/(?<!\S)"([^"]+)"(?!\S)|\S+/g)]
    .slice(0, MAX_WORDS)
    .map(([word, phrase]) => shorten(phrase ?? word));
}

function shorten(word: string): string {
  return [...word].slice(0, MAX_WORD_LENGTH).join("");
}

/** Lower-cases, strips accents and spaces out symbols. SQLite's `ascii` tokenizer then splits just as `TOKEN` does. */
function normalizeText(text: string): string {
  return text
    .replace(NOT_ASCII, (run) =>
      run
        .normalize("NFKD")
        .replace(/[\u0300-\u036f]|\ufe0f/g, "")
        .normalize("NFC")
        .replace(SINGLE_CHARACTER_WORD, " $& "),
    )
    .toLowerCase();
}
