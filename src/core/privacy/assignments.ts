import { REDACTED } from "./policy.ts";
import { classifyName, isCredential, isSecretValue, looksRandom, type NameKind } from "./secret-values.ts";

/** Matches the text just before a value that may be a secret, such as `token=` or `Bearer `. */
const ASSIGNMENT_START = new RegExp(
  [
    // The end of a name that may hold a secret,
    /(?:pass(?:word|wd|phrase)?|pwd|secret|token|key|auth(?:orization)?|credentials?|cookie|sig(?:nature)?)/,
    /(?:[_-][a-z\d]{1,12}){0,2}/,
    // closing quotes or the colour codes of `grep`, the rest of a name-and-value pair,
    /(?:\\{0,4}["'\]]|\W\[[\d;]{0,9}[mK]){0,3}/,
    /(?:,?\s{0,40}\\{0,4}"?value\\{0,4}"?)?/,
    // and the operator between the name and the value. Or a flag or an HTTP scheme that a secret follows.
    /[ \t]{0,20}(?::=|=>|[:=])[ \t]{0,20}(?:\[(?=\\{0,4}"))?/,
    /|--(?:password|token|api-key|secret) |b(?:earer|asic) /,
  ]
    .map(({ source }) => source)
    .join(""),
  "gi",
);
const SCHEME = /^(?:bearer|basic|token|digest|negotiate|ntlm|api-?key|bot|aws4\S*) +/i;
/** A value without quotes ends at a space, a quote or an escaped line end. */
const BARE_END = /[\s"'`]|\\[nrt"'\\]/;
/** In a query or a connection string it also ends where the next pair starts. */
const PAIR_END = new RegExp(`${BARE_END.source}|[&;][\\w-]{1,40}=`);
const NAME_PART = /[\w.-]/;
const LONGEST_NAME = 48;
/** Only the start of a value is examined unless it is a secret, so a line of many assignments takes linear time. */
const PREVIEW_LENGTH = 160;
const LONGEST_VALUE = 65_536;

interface TextRange {
  start: number;
  end: number;
}

/** Replaces the value in `API_KEY=…`, `"password": "…"`, `Authorization: …` and the like. Ordinary code stays. */
export function redactAssignments(text: string): string {
  let result = "";
  let copied = 0;
  ASSIGNMENT_START.lastIndex = 0;
  for (let opening = ASSIGNMENT_START.exec(text); opening; opening = ASSIGNMENT_START.exec(text)) {
    const kind = /^b/i.test(opening[0]) ? "scheme" : classifyName(readName(text, opening));
    const after = opening.index + opening[0].length;
    const inPreview = kind && findSecret(text.slice(after, after + PREVIEW_LENGTH), kind, opening[0]);
    if (!inPreview) continue;
    const mayBeLonger = inPreview.end === PREVIEW_LENGTH || inPreview.start > 0;
    const secret = (mayBeLonger && findSecret(text.slice(after, after + LONGEST_VALUE), kind, opening[0])) || inPreview;
    result += text.slice(copied, after + secret.start) + REDACTED;
    copied = ASSIGNMENT_START.lastIndex = after + secret.end;
  }
  return copied === 0 ? text : result + text.slice(copied);
}

/** Whether a field of structured data, such as a tool's argument, holds a secret. */
export function isSecretField(name: string, value: string): boolean {
  const kind = /pass|pwd|secret|token|key|auth|credential|cookie/i.test(name)
    ? classifyName(name.slice(-LONGEST_NAME))
    : undefined;
  if (!kind) return false;
  const start = value.slice(0, PREVIEW_LENGTH);
  return kind.header ? isCredential(kind, start) : isSecretValue(kind, start, "quoted");
}

function readName(text: string, opening: RegExpExecArray): string {
  let start = opening.index;
  while (start > opening.index - LONGEST_NAME && NAME_PART.test(text[start - 1] ?? "")) start--;
  // The letter of an escape, as in "\nTOKEN=", is not part of the name.
  if (start < opening.index && text[start - 1] === "\\" && /[nrt]/.test(text[start] ?? "")) start++;
  return text.slice(start, opening.index) + (/^[\w-]+/.exec(opening[0])?.[0] ?? "");
}

/** Where the secret lies in the text that follows a name and its operator, if there is one. */
function findSecret(following: string, kind: NameKind | "scheme", opening: string): TextRange | undefined {
  const quote = matchStart(/^\\{0,4}["'`]/, following);
  const rest = following.slice(quote.length);
  const found = (value: string, skip = 0) => ({ start: quote.length + skip, end: quote.length + skip + value.length });

  if (kind === "scheme") {
    const token = matchStart(/^[\w.~+/=-]*/, rest);
    return looksRandom(token) ? found(token) : undefined;
  }
  if (kind.header) {
    const scheme = matchStart(SCHEME, rest);
    const hasSpaces = quote !== "" || kind.header === "cookie" || /^(digest|aws4)/i.test(scheme);
    const value = matchStart(hasSpaces ? /^[^\r\n"'`\\]*/ : /^[^\s"'`\\]*/, rest.slice(scheme.length));
    return isCredential(kind, scheme + value) ? found(value, scheme.length) : undefined;
  }
  if (quote) {
    const value = upToQuote(rest, quote) ?? upTo(BARE_END, rest);
    return isSecretValue(kind, value, "quoted") ? found(value) : undefined;
  }
  const form = /[ \t]=|= |:=/.test(opening) ? "spaced" : opening.includes(":") ? "colon" : "tight";
  const value =
    kind.isConstant && form === "tight" ? upTo(BARE_END, rest) : upTo(PAIR_END, rest).replace(/[,;)}\]]{1,8}$/, "");
  return isSecretValue(kind, value, form) ? found(value) : undefined;
}

function upTo(ending: RegExp, text: string): string {
  const end = text.search(ending);
  return end === -1 ? text : text.slice(0, end);
}

/** Up to the closing quote on the same line, passing over escaped ones. */
function upToQuote(text: string, quote: string): string | undefined {
  let end = text.indexOf(quote);
  while (end > 0 && text[end - 1] === "\\") end = text.indexOf(quote, end + 1);
  const value = end === -1 ? undefined : text.slice(0, end);
  return value?.includes("\n") ? undefined : value;
}

function matchStart(pattern: RegExp, text: string): string {
  return pattern.exec(text)?.[0] ?? "";
}
