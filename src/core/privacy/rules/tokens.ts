/** Secrets that are known by their own form, wherever they stand. */
import type { Report } from "../findings.ts";
import { namesPublicValue } from "./names.ts";
import { readLineBefore } from "./rule.ts";
import { isPlainlyHarmless, looksLikeKey, looksRandom, UUID } from "./shapes.ts";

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
    /tskey-[\w-]{20,}|fo1_[\w-]{30,}|nfp_\w{30,}|pscale_(?:pw|tkn)_[\w.-]{20,}|sb_secret_[\w-]{20,}|pul-[a-f\d]{40}|rnd_[A-Za-z\d]{24,}/, // more hosting
    /NRAK-[A-Z\d]{27}|sq[apu]_[a-f\d]{40}|glc_[\w+/=]{30,}|rubygems_[a-f\d]{48}|AKCp[A-Za-z\d]{60,}|xkeysib-[\w-]{60,}|phx_\w{40,}/, // monitoring, builds
    /AGE-SECRET-KEY-1[A-Z\d]{50,}/,
    /eyJ[\w-]{8,}(?:\.[\w-]+\.[\w.-]*)?/, // JWT; with the tail optional, a long line is not searched again from each "eyJ"
  ]
    .map(({ source }) => source)
    .join("|")
    // V8 keeps a stack entry for each character of a counted repeat, which a line of megabytes would overflow.
    .replace(/(\[[^\]]+\]|\\w)\{(\d+),\}/g, "$1{$2}$1*"),
  "g",
);

/** The habits of other issuers: `acme_live_…`, Mailgun, Mailchimp, Discord and Terraform. */
const UNLISTED_TOKEN =
  /(?<![A-Za-z\d])(?:(?!pk_|pub|cs_|cache)(?:[a-z]{2,12}_(?:live|sk|secret|key|pat|token|api)|secret|sk)_[A-Za-z\d_-]{20}[\w-]*|key-[a-z\d]{32}\b|[a-f\d]{32}-us\d\d?\b|[MNO][\w-]{23,27}\.[\w-]{6}\.[\w-]{27}[\w-]*|\w{14}\.atlasv1\.[\w-]{40}[\w-]*)/g;
/** A client made with a key, as in `new Mailer("…")`. */
const CONSTRUCTOR = /(?:\bnew [\w.]+|[Cc]lient|\.init|\bNew[A-Z]\w*|Api|API|SDK|search)\((?:[^()]{0,80}, ?)?["']$/;
/** These take ids too, so only a value with both letter cases counts. */
const ANY_CONSTRUCTOR =
  /(?:\b[A-Z][a-z]+|\b(?:client|bot)\.run)(?<!Id|Key|Ref|Equal|Contains?|Get|Buffer|Address)\((?:"[^"]{0,60}", ?){0,3}["']$/;
export const SHORTEST_TOKEN = 18;
const LONGEST_UNLISTED = 16_384;
const TOKEN_CHARACTERS = new Uint8Array(0x10000);
for (let code = 0; code < 128; code++) TOKEN_CHARACTERS[code] = Number(/[\w.+/=-]/.test(String.fromCharCode(code)));

const KEY_OPENING = /-----BEGIN [A-Z\d ]{0,30}PRIVATE KEY(?: BLOCK)?-----/g;
/** Lines of key material, also with escaped line ends, line numbers or a diff's marks in front. */
const KEY_LINE =
  /(?:[\s"'>+,|→#*-]|\\+[nrt]|\d{1,6}(?=[\s→:]):?){0,40}(?:[A-Za-z\d+/=\\]{16}[A-Za-z\d+/=\\]*|(?:Proc-Type|DEK-Info|Version|Comment): [^\n\\]{1,100})/y;
const KEY_CLOSING = /.{0,80}?-----END [A-Z\d ]{0,30}PRIVATE KEY(?: BLOCK)?-----/sy;
const KEY_LAST_LINE = /(?:\r?\n|\\+n)[A-Za-z\d+/]{1,15}={0,2}(?=$|[\r\n"])/y;

/**
 * Searches only long runs of token characters, which is several times faster than searching the whole text.
 * `holdsSecret` judges what a run of base64 decodes to.
 */
export function findTokens(text: string, report: Report, holdsSecret: (decoded: string) => boolean): void {
  const inToken = (at: number) => TOKEN_CHARACTERS[text.charCodeAt(at)] === 1;
  for (let last = SHORTEST_TOKEN - 1; last < text.length; ) {
    let before = last;
    while (before > last - SHORTEST_TOKEN && inToken(before)) before--;
    if (before === last - SHORTEST_TOKEN) {
      while (last < text.length && inToken(last)) last++;
      const run = text.slice(before + 1, last);
      findPrefixedTokens(text, before + 1, run, report);
      if (/\d[A-Za-z]|[A-Z][a-z]?[A-Z]/.test(run)) findUnlistedToken(text, before + 1, run, report, holdsSecret);
      before = last;
    }
    last = before + SHORTEST_TOKEN;
  }
}

/** The text that a value stands for, if it is base64 of printable characters. */
export function decodeBase64Text(value: string): string | undefined {
  if (!/^[A-Za-z\d+/]+={0,2}$/.test(value)) return undefined;
  const decoded = Buffer.from(value, "base64").toString("latin1");
  return /^[ -~\r\n\t]+$/.test(decoded) ? decoded : undefined;
}

function findPrefixedTokens(text: string, offset: number, run: string, report: Report): void {
  TOKEN.lastIndex = 0;
  for (let match = TOKEN.exec(run); match; match = TOKEN.exec(run)) {
    const [token] = match;
    const at = offset + match.index;
    if (isToken(token, text.slice(Math.max(0, at - 8), at))) report(at, at + token.length, "API token");
    // What looked like a token may still hold a real one further on.
    else if (token.length <= 300) TOKEN.lastIndex = match.index + 2;
  }
}

function isToken(token: string, before: string): boolean {
  if (token.startsWith("eyJ")) return token.includes(".");
  // The "sk-" in "task-" is part of a word and no prefix. After \n, %3D or a colour code, a new word starts.
  const inWord = /[A-Za-z\d]$/.test(before) && !/(\\[nrt]|\\u[\da-f]{4}|%[\dA-F]{2}|\[[\d;]*[mK])$/.test(before);
  const isPlainName = token.startsWith("sk-") && /^[a-z]+([-_]([a-z]{1,15}|\d{1,4}))+$/.test(token.slice(0, 200));
  const isGeneric = /^(sk-(?!ant-|proj-)|A[KS]IA|AIza|ABSK|ATATT|AKCp|SG|hv|dapi|r8_|hf_|rnd_)/.test(token);
  return !isPlainName && !(inWord && isGeneric) && !/[xX]{12}/.test(token.slice(0, 200));
}

function findUnlistedToken(
  text: string,
  at: number,
  run: string,
  report: Report,
  holdsSecret: (decoded: string) => boolean,
) {
  if (run.length > LONGEST_UNLISTED) return;
  // Nearly all long runs are paths, ids and names.
  if (UUID.test(run) || /^\/(?:Users|home)\/[^=]*$|^(?:toolu|call|msg|req)_/.test(run)) return;
  UNLISTED_TOKEN.lastIndex = 0;
  for (let match = UNLISTED_TOKEN.exec(run); match; match = UNLISTED_TOKEN.exec(run))
    if (looksRandom(match[0].slice(-24))) report(at + match.index, at + match.index + match[0].length, "API token");
  const [, variable] = /^[+-]?([A-Z][A-Z\d_]+)=[^=]/.exec(run) ?? [];
  const start = variable ? run.indexOf("=") + 1 : 0;
  const value = run.slice(start);
  if (value.includes(".") || !looksRandom(value) || UUID.test(value) || isPlainlyHarmless(value)) return;
  const before = readLineBefore(text, at, 120);
  const name = variable ?? /\b([A-Z][A-Z\d_]+)=["']$/.exec(before)?.[1];
  const isSecret =
    (ANY_CONSTRUCTOR.test(before) && looksLikeKey(value) && /^[A-Za-z\d]{20,64}$/.test(value)) ||
    (name !== undefined &&
      looksLikeKey(value) &&
      !namesPublicValue(name) &&
      !/PUB|CERT|HASH/.test(name) &&
      !/^[a-z]{2,8}_/.test(value)) ||
    (value.length >= 24 &&
      CONSTRUCTOR.test(before) &&
      !/(?:Id|ID|Key|Buffer|BigInt|BN|Error|URL)\(.$/.test(before) &&
      !/^(?:pk_|0x)/.test(value)) ||
    (/(?:^|\D)\d{8,10}:$/.test(before) && /^AA[\w-]{33}$/.test(value)) || // Telegram
    holdsSecret(decodeBase64Text(value) ?? "");
  if (isSecret) report(at + start, at + run.length, "API token");
}

/** Finds PEM keys, even if cut off as by `head`. A BEGIN line with no key after it, as in code, is kept. */
export function findPrivateKeys(text: string, report: Report): void {
  let covered = 0;
  for (const opening of text.matchAll(KEY_OPENING)) {
    if (opening.index < covered) continue;
    const start = opening.index + opening[0].length;
    let end = start;
    for (let next = matchEnd(KEY_LINE, text, end); next; next = matchEnd(KEY_LINE, text, end)) end = next;
    if (end === start) continue;
    covered = matchEnd(KEY_CLOSING, text, end) ?? matchEnd(KEY_LAST_LINE, text, end) ?? end;
    report(opening.index, covered, "private key");
  }
}

function matchEnd(sticky: RegExp, text: string, at: number): number | undefined {
  sticky.lastIndex = at;
  return sticky.test(text) ? sticky.lastIndex : undefined;
}
