import { redactAssignments } from "./assignments.ts";
import { redactLogins } from "./logins.ts";
import { REDACTED } from "./policy.ts";

/** Keys and tokens that their issuer marks with a prefix. Each runs to the end of the token, so time stays linear. */
const TOKEN = new RegExp(
  [
    /sk-[\w-]{20,}/, // Anthropic, OpenAI, OpenRouter and those who follow them
    /[sr]k_(?:live|test|prod)_\w{10,}|whsec_[\w+/=]{20,}/, // Stripe
    /gh[pousr]_\w{30,}|github_pat_\w{30,}/, // GitHub
    /gl(?:pat|rt|dt|ptt|cbt)-[\w.-]{20,}|glsa_\w{30,}/, // GitLab, Grafana
    /A[KS]IA[A-Z\d]{16}(?![A-Za-z\d])|ABSK[A-Za-z\d+/=]{60,}/, // AWS
    /AIza[\w-]{35,}|ya29\.[\w.-]{30,}|GOCSPX-[\w-]{20,}/, // Google
    /xox[abeprs]-[\w-]{10,}|xapp-\d-[\w-]{10,}/, // Slack
    /npm_[A-Za-z\d]{36,}|pypi-[\w-]{50,}|dckr_pat_[\w-]{20,}/, // package registries
    /hf_[A-Za-z\d]{30,}|gsk_[A-Za-z\d]{40,}|xai-[A-Za-z\d]{40,}|pplx-[A-Za-z\d]{40,}|r8_[A-Za-z\d]{30,}/, // model hosts
    /lsv2_\w{30,}|nvapi-[\w-]{40,}|tvly-[\w-]{25,}|pcsk_\w{40,}/, // model tooling
    /SG\.[\w-]{16,32}\.[\w-]{30,}|shp(?:at|ss|ca|pa)_[A-Za-z\d]{32,}|sq0(?:atp|csp)-[\w-]{22,}/, // SendGrid, Shopify, Square
    /do[opr]_v1_[a-f\d]{64}|dapi[a-f\d]{32}|hv[sb]\.[\w-]{24,}|dp\.(?:pt|st)\.[\w.]{40,}|sbp_[a-f\d]{40}/, // hosting, vaults
    /lin_api_\w{30,}|ntn_\w{40,}|ATATT[\w=-]{50,}|sntry[su]_[\w+/=]{40,}|PMAK-[\w-]{50,}|figd_[\w-]{30,}/, // work tools
    /AGE-SECRET-KEY-1[A-Z\d]{50,}/,
    /eyJ[\w-]{8,}(?:\.[\w-]+\.[\w.-]*)?/, // JWT; with the tail optional, a long line is not searched again from each "eyJ"
  ]
    .map(({ source }) => source)
    .join("|")
    // V8 keeps a stack entry for each character of a counted repeat, which a line of megabytes would overflow.
    .replace(/(\[[^\]]+\]|\\w)\{(\d+),\}/g, "$1{$2}$1*"),
  "g",
);

const SHORTEST_TOKEN = 18;
const TOKEN_CHARACTERS = new Uint8Array(0x10000);
for (let code = 0; code < 128; code++) TOKEN_CHARACTERS[code] = Number(/[\w.+/=-]/.test(String.fromCharCode(code)));

const KEY_OPENING = /-----BEGIN [A-Z\d ]{0,30}PRIVATE KEY(?: BLOCK)?-----/g;
/** Lines of key material, also with escaped line ends, line numbers or a diff's marks in front. */
const KEY_LINE =
  /(?:[\s"'>+,|→#*-]|\\+[nrt]|\d{1,6}(?=[\s→:]):?){0,40}(?:[A-Za-z\d+/=\\]{16}[A-Za-z\d+/=\\]*|(?:Proc-Type|DEK-Info|Version|Comment): [^\n\\]{1,100})/y;
const KEY_CLOSING = /.{0,80}?-----END [A-Z\d ]{0,30}PRIVATE KEY(?: BLOCK)?-----/sy;
const KEY_LAST_LINE = /(?:\r?\n|\\+n)[A-Za-z\d+/]{1,15}={0,2}(?=$|[\r\n"])/y;

/** The text with every secret that the built-in rules know replaced. */
export function redactSecrets(text: string): string {
  // Most short texts are ids and names, which can hold a prefixed token but no assignment or login.
  if (!/[\s:=/>]/.test(text)) return mayHoldToken(text) ? text.replace(TOKEN, redactToken) : text;
  let result = text.includes("PRIVATE KEY") ? redactPrivateKeys(text) : text;
  if (mayHoldToken(result)) result = result.replace(TOKEN, redactToken);
  return redactAssignments(redactLogins(result));
}

/** Searches only long runs of token characters, which is several times faster than searching the whole text. */
function mayHoldToken(text: string): boolean {
  const inToken = (at: number) => TOKEN_CHARACTERS[text.charCodeAt(at)] === 1;
  for (let last = SHORTEST_TOKEN - 1; last < text.length; ) {
    let before = last;
    while (before > last - SHORTEST_TOKEN && inToken(before)) before--;
    if (before === last - SHORTEST_TOKEN) {
      while (last < text.length && inToken(last)) last++;
      if (text.slice(before + 1, last).search(TOKEN) !== -1) return true;
      before = last;
    }
    last = before + SHORTEST_TOKEN;
  }
  return false;
}

function redactToken(token: string, at: number, text: string): string {
  if (token.startsWith("eyJ") && !token.includes(".")) return token;
  // The "sk-" in "task-" is part of a word and no prefix. After \n, %3D or a colour code, a new word starts.
  const before = text.slice(Math.max(0, at - 8), at);
  const inWord = /[A-Za-z\d]$/.test(before) && !/(\\[nrt]|\\u[\da-f]{4}|%[\dA-F]{2}|\[[\d;]*[mK])$/.test(before);
  const isPlainName = token.startsWith("sk-") && /^[a-z]+([-_]([a-z]{1,15}|\d{1,4}))+$/.test(token.slice(0, 200));
  const isGeneric = /^(sk-(?!ant-|proj-)|A[KS]IA|AIza|ABSK|ATATT|SG|hv|dapi|r8_|hf_)/.test(token);
  if (!isPlainName && !(inWord && isGeneric)) return REDACTED;
  // What looked like a token may still hold a real one further on.
  return token.length > 300
    ? token
    : token.slice(0, 2) + token.slice(2).replace(TOKEN, (inner, from) => redactToken(inner, from + 2, token));
}

/** Redacts PEM keys, even if cut off as by `head`. A BEGIN line with no key after it, as in code, is kept. */
function redactPrivateKeys(text: string): string {
  let result = "";
  let copied = 0;
  for (const opening of text.matchAll(KEY_OPENING)) {
    if (opening.index < copied) continue;
    const start = opening.index + opening[0].length;
    let end = start;
    for (let next = matchEnd(KEY_LINE, text, end); next; next = matchEnd(KEY_LINE, text, end)) end = next;
    if (end === start) continue;
    result += text.slice(copied, opening.index) + REDACTED;
    copied = matchEnd(KEY_CLOSING, text, end) ?? matchEnd(KEY_LAST_LINE, text, end) ?? end;
  }
  return result + text.slice(copied);
}

function matchEnd(sticky: RegExp, text: string, at: number): number | undefined {
  sticky.lastIndex = at;
  return sticky.test(text) ? sticky.lastIndex : undefined;
}
