import type { Parameter, Store } from "./store.ts";

const TOKEN = /[a-z\d\u0080-\uffff]+/g;
const NOT_ASCII = /[\u0080-\uffff]+/g;
/** Symbols, and letters of the scripts that put no spaces between words. Each is a word of its own. */
const STANDS_ALONE = /[^\p{L}\p{N}\p{M}]|[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u9fff\u{20000}-\u{3ffff}]/gu;
const MAX_WORDS = 64;
const MAX_WORD_LENGTH = 1000;
/** FTS5's own table of the text, which is quicker to read directly. */
const FOLDED_TEXT = "SELECT c0 FROM turn_search_content WHERE id = turns.trace";

/** A part of a WHERE clause over `turns`. */
export interface Condition {
  sql: string;
  parameters: Parameter[];
}

export function indexText(store: Store, trace: number, text: string): void {
  store.run("INSERT INTO turn_search (rowid, text) VALUES (?, ?)", trace, fold(text));
}

/** Every word must begin a word of the turn. Punctuation and "quoted phrases" must appear as typed. Nothing is syntax. */
export function searchConditions(query: string): Condition[] {
  const words = [...query.matchAll(/(?<!\S)"([^"]+)"(?!\S)|\S+/g)]
    .map(([word, phrase]) => [...fold(phrase ?? word).trim()].slice(0, MAX_WORD_LENGTH).join(""))
    .slice(0, MAX_WORDS);
  const tokens = [...new Set(words.flatMap((word) => word.match(TOKEN) ?? []))].slice(0, MAX_WORDS);
  const exact = words
    .filter((word) => word !== word.match(TOKEN)?.[0])
    .map((word) => ({ sql: `(${FOLDED_TEXT}) GLOB ?`, parameters: [`*${word.replace(/[*?[]/g, "[$&]")}*`] }));
  if (tokens.length === 0) return exact;
  const match = tokens.map((token) => `"${token}"*`).join(" ");
  // The plus keeps SQLite walking turns newest first, so that it can stop at the limit.
  return [{ sql: "+turns.trace IN (SELECT rowid FROM turn_search(?))", parameters: [match] }, ...exact];
}

function fold(text: string): string {
  return text
    .replace(NOT_ASCII, (run) =>
      run
        .normalize("NFKD")
        .replace(/[\u0300-\u036f]|\ufe0f/g, "")
        .normalize("NFC")
        .replace(STANDS_ALONE, " $& "),
    )
    .toLowerCase();
}
