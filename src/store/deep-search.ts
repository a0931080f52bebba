import { type Condition, searchConditions, splitQuery } from "./search.ts";

/** The texts of a span that came from the conversation, as opposed to its ids, kinds and other words of cai's own. */
const CONTENT = `SELECT atom FROM json_tree(spans.body) WHERE type = 'text' AND (
  key IN ('input.value', 'output.value', 'status_message', 'command', 'path')
  OR key GLOB 'llm.*put_messages.*.content' OR key GLOB 'llm.*put_messages.*.text' OR key GLOB 'llm.*.arguments')`;

/**
 * Each word or "quoted phrase" must match as in the indexed search, or stand anywhere in the turn's tool input, tool
 * output, thinking, errors or annotations, in upper or lower case. No index covers those, so it reads the spans.
 */
export function deepSearchConditions(query: string): Condition[] {
  return splitQuery(query).map((word) => {
    const inText = containsAny("atom", [word, escapeAsJson(word)]);
    // Searching the raw JSON first spares parsing the spans that cannot match.
    const inBody = containsAny("spans.body", [escapeAsJson(word), escapeAsJson(escapeAsJson(word))]);
    const inNote = containsAny("concat_ws(' ', label, note)", [word]);
    const indexed = searchConditions(/\s/.test(word) ? `"${word}"` : word);
    return {
      sql: `(${indexed.map(({ sql }) => sql).join(" AND ") || "FALSE"})
        OR EXISTS (SELECT 1 FROM annotations WHERE annotations.trace = turns.trace AND kind <> 'CODE' AND ${inNote.sql})
        OR EXISTS (SELECT 1 FROM spans WHERE spans.trace = turns.trace AND ${inBody.sql}
          AND EXISTS (${CONTENT} AND ${inText.sql}))`,
      parameters: [...indexed, inNote, inBody, inText].flatMap(({ parameters }) => parameters),
    };
  });
}

/** LIKE is quick, but ignores the case of ASCII letters only. Other text gets a GLOB that lists both cases. */
function containsAny(column: string, texts: string[]): Condition {
  const isAscii = texts.every((text) => /^\p{ASCII}*$/u.test(text));
  const patterns = [...new Set(texts)].map((text) =>
    isAscii ? `%${text.replace(/[%_\\]/g, "\\$&")}%` : `*${[...text].map(matchEitherCase).join("")}*`,
  );
  const test = isAscii ? `${column} LIKE ? ESCAPE '\\'` : `${column} GLOB ?`;
  return { sql: `(${patterns.map(() => test).join(" OR ")})`, parameters: patterns };
}

function matchEitherCase(character: string): string {
  const cases = new Set([character, character.toLowerCase(), character.toUpperCase()]);
  const single = [...cases].filter((form) => [...form].length === 1);
  return single.length > 1 || "*?[".includes(character) ? `[${single.join("")}]` : character;
}

/** A span is stored as JSON, and a tool's input is JSON inside that. */
function escapeAsJson(text: string): string {
  return JSON.stringify(text).slice(1, -1);
}
