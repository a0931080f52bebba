/** Quoted text on one line, or a run of characters up to a space or a shell operator. */
const WORD =
  /"([^"\n]{1,512})"|'([^'\n]{1,512})'|`([^`\n]{1,512})`|(?:\\ |[^\s"'`;|&<>(){},=]|(?<=\$)\{HOME\}){1,1024}/g;
/** A word that a shell puts together from pieces, such as `"$HOME"/code` or `../{client,shop}/plan.md`. */
const JOINED_WORD = /(?:"[^"\n]{0,512}"|'[^'\n]{0,512}'|[^\s"'`;|&<>()=]){1,256}/y;
const ALTERNATIVES = /\{([^{}]*,[^{}]*)\}/;

/** Quoted text counts both whole, as a path with spaces, and word by word, as the script of `sh -c`. */
export function* listWords(text: string): Generator<string> {
  let joinedUntil = 0;
  for (const { 0: word, 1: double, 2: single, 3: back, index } of text.matchAll(WORD)) {
    if (index >= joinedUntil && /["'{/]/.test(text.charAt(index + word.length))) {
      JOINED_WORD.lastIndex = index;
      const joined = JOINED_WORD.exec(text)?.[0] ?? "";
      joinedUntil = index + joined.length;
      if (joined.includes("/") && joined.length <= 1024) yield* expandBraces(joined.replace(/["']/g, ""));
    }
    const quoted = double ?? single ?? back;
    yield quoted ?? word;
    if (quoted && /[\s"'`]/.test(quoted)) yield* listWords(quoted);
  }
}

/** The paths inside a word: the value of a short option, as in `-C../client`, and each side of `./client:/src`. */
export function listInnerPaths(word: string): string[] {
  const value = word.replace(/^-[A-Za-z](?=[.~/$])/, "");
  return value === word && !word.includes(":") ? [] : value.split(":").filter((part) => part.includes("/"));
}

/** Only the first list is expanded, so that the number of words stays small. */
function expandBraces(word: string): string[] {
  const items = ALTERNATIVES.exec(word)?.[1]?.split(",");
  return items?.map((item) => word.replace(ALTERNATIVES, () => item)) ?? [word];
}
