import type { Report } from "../findings.ts";
import { CUES, classifyName, type NameKind } from "./names.ts";
import { findNearCue } from "./near-cue.ts";
import { matchAt, type Rule, readLineBefore } from "./rule.ts";
import { type AssignmentForm, isCredential, isSecretValue } from "./secret-values.ts";
import { looksRandom, ratePassword } from "./shapes.ts";

const LONGEST_NAME = 48;
const NAME_START = new RegExp(`(?<=([\\w.-]{0,${LONGEST_NAME}}))`, "y");
const NAME_END = new RegExp(`[\\w.-]{0,${LONGEST_NAME - 1}}`, "y");
const NON_ASCII_CUE = new RegExp(CUES.filter((cue) => /\W/.test(cue)).join("|"), "yi");
const sticky = (...parts: RegExp[]) => new RegExp(parts.map(({ source }) => source).join(""), "yi");

const ASSIGNMENT = sticky(
  // Closing quotes, brackets or Markdown, and a declared type,
  /["'`\]*]{0,4}(?:(?:\??: ?[&\w.<>[\]|' ?]{1,30}?| string|\[\d*\])(?= ?= ?[a-z@]?["'`]))?/,
  // the operator,
  /[ \t]{0,40}(:=|=>|\?=|:-|=(?!=)|:(?![:?])|：)(?:\*\*(?= ))?[ \t]{0,40}/,
  // and what may lead to the value: a folded YAML line, a list, or a string's prefix.
  /(?:[>|][+-]?\r?\n(?: *\d+[\t→])?[ \t]{1,40}|\[(?=")|[bru@](?=["']))?/,
);
const ELEMENT = sticky(
  /(?:["']?(?: [\w:]{1,20}="[^"<>]{0,160}"){0,3}>|<\/key>\s{0,40}<string>)/,
  /\s{0,40}(?:<!\[CDATA\[)?/,
);
const ELEMENT_TEXT = /[^<\n]{4,4096}?(?=(?:\]\]>)?\s{0,40}<\/)/y;
/** `name: DB_PASSWORD`, and a `value:` a few fields on. */
const PAIR_NAME = /(?:(?:name|key|id)["']?\s*[:=>]?\s*["']?[\w/:-]*|(?:variable|output) ")$/i;
const PAIR_VALUE = sticky(
  /(?:(?!\bname\b|\bkey\b|\n\s*- |\/>|\})[\s\S]){0,200}?/,
  /(?:(?:\b|parameter)value|\bdefault)["']?(?: {0,20}[:=] {0,4}|>|(?<=--value) )/,
);
/** What makes a name and the next word an assignment although no operator joins them. */
const DECLARATION =
  /(?:\b(?:ENV|ARG|setx|setenv|SetEnv|set(?: -\w+)*|#define)\s+|\b(?:define|set(?:Property|env|Item|default)?|put(?:env)?)\(\s*["'])$/;
const DECLARED_VALUE = /["'], {0,4}(?=["'])|[ \t]{1,40}(?![-=:<|])/y;
const SCHEME = /^(?:bearer|basic|token|digest|negotiate|ntlm|api-?key|bot|key|ssws|splunk|aws4\S*) +/i;
/** With more than one digit, as in `hunter22`, a word is more likely a password. */
const VARIABLE_NAME = /^[A-Za-z_$]+\d?[A-Za-z_]*$/;
const BARE_END = /[\s"'`]/;
/** In a query, a connection string or markup, a value also ends where the next item starts. */
const PAIR_END = /[\s"'`]|[&;,][\w-]{1,40}=|;[A-Z]\w+ \w+=|<\/|[，。]/;
/** Only the start of a value is examined unless it is a secret, so a line of many assignments takes linear time. */
const PREVIEW_LENGTH = 160;
const LONGEST_VALUE = 65_536;
/**
 * What ends a value in each kind of quotes, and where that was last found, so that a line of quotes that never close is
 * searched once. A quote that a letter or a digit follows belongs to the value.
 */
const QUOTE_SEARCHES = new Map(
  Object.entries({ '"': /"(?!\w)|\n/, "'": /(?<!\\)'(?!\w)|\n/, "`": /[`\n]/ }).map(([quote, ending]) => [
    quote,
    { ending, text: "", from: 0, end: 0 },
  ]),
);

interface TextRange {
  start: number;
  end: number;
}

/** `API_KEY=…`, `"password": "…"`, `--token …`, `<secret>…</secret>`, and whatever else follows a telling name. */
export const NAMED_VALUES: Rule = { triggers: CUES, find: findNamedValue };

function findNamedValue(text: string, at: number, report: Report): number {
  const { start, end } = readName(text, at);
  const name = text.slice(start, end);
  const kind = classifyName(name);
  if (!kind) return end;
  const before = readLineBefore(text, start, 60);
  if (isPublic(kind, before)) return end;
  const assignment = matchAt(ASSIGNMENT, text, end);
  const secret =
    (assignment && readValue(text, end + assignment[0].length, kind, chooseForm(assignment), before)) ||
    findWithoutOperator(text, end, name, kind, before) ||
    findPairedValue(text, end, kind, before);
  if (secret) report(secret.start, secret.end, "password or key");
  else if (!kind.header) findNearCue(text, { end, kind, before, start, isAssigned: assignment !== null }, report);
  return secret?.end ?? end;
}

function readName(text: string, at: number): TextRange {
  const word = matchAt(NON_ASCII_CUE, text, at)?.[0];
  if (word) return { start: at, end: at + word.length };
  const start = at - (matchAt(NAME_START, text, at)?.[1]?.length ?? 0);
  let end = at + 1 + (matchAt(NAME_END, text, at + 1)?.[0].length ?? 0);
  while (end > at + 1 && text[end - 1] === ".") end--;
  return { start, end };
}

/** "Key" and "token" also name things that are no secret, which the words before them tell. */
function isPublic({ isStrong, words }: NameKind, before: string): boolean {
  if (before.includes(":secretsmanager:")) return true;
  if (isStrong) return false;
  if (
    /\b(?:public|publishable|site|host|gpg|pgp|primary|foreign|idempotency|object|page|continuation|rsa|ed25519|ecdsa) $/i.test(
      before,
    )
  )
    return true;
  return /keys?$/.test(words) && /cache|duplicate|fingerprint|recv|s3api/i.test(before);
}

function chooseForm([whole, operator]: RegExpExecArray): AssignmentForm {
  if (operator === ":" || operator === "：") return "colon";
  return operator === ":-" || (operator === "=" && !/[ \t]/.test(whole)) ? "tight" : "spaced";
}

function findWithoutOperator(text: string, end: number, name: string, kind: NameKind, before: string) {
  const element = /(?:<(?:\w+:)?|(?:name|key)=["']|<key>)$/.test(before) && matchAt(ELEMENT, text, end);
  if (element) {
    const start = end + element[0].length;
    const value = matchAt(ELEMENT_TEXT, text, start)?.[0] ?? "";
    return isSecretValue(kind, value, "quoted") ? { start, end: start + value.length } : undefined;
  }
  const gap = matchAt(DECLARED_VALUE, text, end);
  if (!gap || !(name.startsWith("-") || DECLARATION.test(before))) return undefined;
  // "set password expiry" and "the --password argument" are sentences.
  const isProse = !kind.isConstant && matchAt(/[a-z]{1,11}\b(?![-_!@#$%^&*])/y, text, end + gap[0].length);
  return isProse ? undefined : readValue(text, end + gap[0].length, kind, "tight", "");
}

function findPairedValue(text: string, end: number, kind: NameKind, before: string): TextRange | undefined {
  if (/^keys?$/.test(kind.words)) return undefined;
  const mayBePair = /name|key|id|variable|output/i.test(before) && PAIR_NAME.test(before);
  if (!(mayBePair || text.startsWith('": {', end))) return undefined;
  const gap = /value|default/i.test(text.slice(end, end + 220)) && matchAt(PAIR_VALUE, text, end);
  return gap ? readValue(text, end + gap[0].length, kind, "colon", "") : undefined;
}

function readValue(text: string, at: number, kind: NameKind, form: AssignmentForm, before: string) {
  const read = (length: number) => findValue(text.slice(at, at + length), kind, form, before);
  const inPreview = read(PREVIEW_LENGTH);
  if (!inPreview) return undefined;
  const mayBeLonger = inPreview.end > PREVIEW_LENGTH - 10 || inPreview.start > 0;
  const { start, end } = (mayBeLonger && read(kind.header ? LONGEST_VALUE : measureValue(text, at))) || inPreview;
  return { start: at + start, end: at + end };
}

/** How much text the value at `at` can take up. After a quote that is not closed, it is one word. */
function measureValue(text: string, at: number): number {
  const quote = text[at] ?? "";
  const search = QUOTE_SEARCHES.get(quote);
  if (!search) return LONGEST_VALUE;
  if (search.text !== text || at < search.from || at >= search.end) {
    search.from = at;
    search.end = at + 1 + upTo(search.ending, text.slice(at + 1)).length;
  }
  search.text = text;
  const isClosed = text[search.end] === quote && search.end < at + LONGEST_VALUE;
  return isClosed ? search.end + 1 - at : 1 + upTo(BARE_END, text.slice(at + 1, at + LONGEST_VALUE)).length;
}

/** Where the secret lies in the text that follows a name and its operator, if there is one. */
function findValue(following: string, kind: NameKind, form: AssignmentForm, before: string): TextRange | undefined {
  const quote = /^["'`]/.exec(following)?.[0] ?? "";
  const rest = following.slice(quote.length);
  const found = (value: string, skip = 0) => ({ start: quote.length + skip, end: quote.length + skip + value.length });

  if (kind.header) {
    const scheme = SCHEME.exec(rest)?.[0] ?? "";
    const hasSpaces = quote !== "" || kind.header === "cookie" || /^(digest|aws4)/i.test(scheme);
    const value = upTo(hasSpaces ? /[\r\n"'`\\]/ : /[\s"'`\\]/, rest.slice(scheme.length));
    return isCredential(kind, scheme + value.slice(0, 1000)) ? found(value, scheme.length) : undefined;
  }
  if (quote) {
    const value = upToQuote(rest, quote) ?? upTo(BARE_END, rest);
    return isSecretValue(kind, value, "quoted") ? found(value) : undefined;
  }
  const isVariable = kind.isConstant && form === "tight" && !/[{;&?]$/.test(before);
  const word = upTo(isVariable ? BARE_END : PAIR_END, rest);
  const value = isVariable ? word : word.slice(0, -8) + word.slice(-8).replace(/[,;.)}\]\\]+$/, "");
  const after = rest.slice(value.length, value.length + 20);
  const isArgument = !isVariable && VARIABLE_NAME.test(value) && standsInCode(before, after, form);
  // After a colon, several words are a message, as in "bad token: unexpected end".
  if (form !== "tight" && /^ [A-Za-z"'(]/.test(after) && ratePassword(value) === 0 && !looksRandom(value))
    return undefined;
  return isSecretValue(kind, value, isArgument ? "argument" : form) ? found(value) : undefined;
}

/** As in `f(password=x)`, `{ password: x }` and `password = x;`. */
function standsInCode(before: string, after: string, form: AssignmentForm): boolean {
  if (form === "tight") return /[(,] ?$|^\s+$/.test(before) && /^[,)]/.test(after);
  return /^(?:[,;)]| [}|=?])/.test(after);
}

function upTo(ending: RegExp, text: string): string {
  const end = text.search(ending);
  return end === -1 ? text : text.slice(0, end);
}

/** Up to the closing quote on the same line. */
function upToQuote(text: string, quote: string): string | undefined {
  const end = text.search(QUOTE_SEARCHES.get(quote)?.ending ?? quote);
  return text[end] === quote ? text.slice(0, end) : undefined;
}
