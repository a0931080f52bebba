/** Secrets that no operator ties to their name: in a sentence, a log line, a call or the next line. */
import type { Report } from "../findings.ts";
import { classifyName, type NameKind, namesPublicValue } from "./names.ts";
import { matchAt, type Rule, readLineAfter, readLineBefore } from "./rule.ts";
import { repeatsItsName } from "./secret-values.ts";
import { isPlainlyHarmless, looksLikeKey, looksRandom, ratePassword, UUID } from "./shapes.ts";

const REACH = 140;
const LONGEST_LINE = 560;
const WORD = /[^\s"'`“”‘’«»|│\u3000-\u9fff\uff00-\uffef]{6,}/g;
/** Also after empty lines, an underline or the opening of a code block. */
const ALONE_ON_NEXT_LINE =
  /(\n(?:(?:[ \t\r=─-]{0,80}| {0,20}```\w{0,12}\r?)\n){0,3}(?: {0,9}\d{1,7}[\t→])?[ \t"'`>*-]{0,40})([^\s"'`]{6,200})["'`,;)]{0,4}[ \r]{0,9}(?:\n|$)/y;
/** The cue's reach ends with its sentence or statement, unless the next one goes on about it. */
const SENTENCE_END = /[a-z)][.?] [A-Z](?!t['’]?s|t is|se |ry )|; /;
/** Every key has this, and most names in code do not. */
const UNLIKE_WORDS = /\d[A-Za-z!@#$%^&*]|[A-Za-z]\d|[a-z][A-Z][a-z]?[A-Z]/;
const QUOTE = /["'`“”‘’«»]/;
/** After an assignment, another word counts only in quotes or after a user's name. */
const VALUE_MARKS = ['"', "'", "`", "/", ":"];
/** The text between a cue and a word says that the word is its value. */
const LINK =
  /^\W{0,4}[\s|│.=>→–—-]*["'`(*]*$|(?:\b(?:is|was|be|to|now|as|with|use|using|try|it['’]?s|ist|est|es|lautet)|[:：=→是为はé]|->| [-–—/])\s*["'`“‘«*]*$/i;
const VALUE_BEFORE_NAME =
  /\bvalue["']? ?[:=] ?["']?([^\s"']{6,})["']?,?\s*(?:where |")?(?:name|key)["']? ?[:=] ?["']?$/di;
const KEY_BEFORE_REMARK = /(?<=^|[\s"'`])([A-Za-z\d]{20,80})["'`;,.]{0,3}\s[\w '’/#]{0,30}$/d;
/** An id as APIs and package managers write it. */
const PUBLIC_ID =
  /^(?:toolu|srvtoolu|call|msg|req|resp|rs|fc|chatcmpl|run|thread|asst|file|cus|sub|pi|ch|evt|acct|price|prod|user|org|pk|i|vol|sg|subnet|vpc|ami|sha\d+|md5|h1)[-_:]|^AAAA[A-E]|^0x[\da-f]{40}$|^(?:age1|MII|MFkw)/i;
const ORDINARY_WORD =
  /(?:ed|ing|ly|ble|ect|ong|ty|id|ive|ous|ent|ant|al|ory|ary|ure|ate|ite|ete|own|en|ion|less|where|thing|text|ic|ard|ful|ous|ge|set|ort|eak|ank|ay|ere|ame|ique|ex|ple|one|ine|ain|ale|safe|ight|s)$/;

export interface Cue {
  start: number;
  end: number;
  kind: NameKind;
  /** The start of the cue's line. */
  before: string;
  /** An operator follows the cue, and the value after it is no secret. */
  isAssigned: boolean;
}

/** "Log in as admin / …". These words name no secret, so only a sure password counts after them. */
export const LOGIN_PHRASES: Rule = {
  triggers: ["login", "log in", "logon", "sign in", "signin", "logged in"],
  find(text, at, report) {
    const kind = classifyName("creds");
    const end = at + (/^\w+(?: in)?/.exec(text.slice(at, at + 12))?.[0].length ?? 0);
    if (kind && /[\s:*]/.test(text[end] ?? "") && !/\w/.test(text[at - 1] ?? ""))
      findAfterCue(text, { start: at, end, kind: { ...kind, words: "login" }, before: "", isAssigned: false }, report);
    return end;
  },
};

export function findNearCue(text: string, cue: Cue, report: Report): void {
  // Every fetched web page has one, and it is useless without the session's cookie.
  if (/[cx]srf/.test(cue.kind.words)) return;
  findAfterCue(text, cue, report);
  if (cue.kind.isStrong || cue.kind.words.endsWith("token") || /API $/.test(cue.before))
    findValueBeforeCue(text, cue, report);
  findInSentenceBeforeCue(text, cue, report);
}

/** `{ "value": "…", "name": "API_KEY" }`, or a key and then a comment or a line that says what it is. */
function findValueBeforeCue(text: string, cue: Cue, report: Report): void {
  const from = Math.max(0, cue.start - 120);
  const before = text.slice(from, cue.start);
  const isPair = /(?:name|key)["']? ?[:=] ?["']?$/i.test(cue.before);
  if (!isPair && !/(?:\/\/|#|\b(?:the|my|our)) (?:\w+ )?$/.test(cue.before)) return;
  const match = (isPair ? VALUE_BEFORE_NAME : KEY_BEFORE_REMARK).exec(before);
  const [start, end] = match?.indices?.[1] ?? [0, 0];
  const word = before.slice(start, end);
  const isSecret = isPair
    ? looksRandom(word) || ratePassword(word) === 2
    : looksLikeKey(word) && !belongsToPublicName(before.slice(0, start));
  if (isSecret && !isPlainlyHarmless(word)) report(from + start, from + end, "password or key");
}

function belongsToPublicName(before: string): boolean {
  return namesPublicValue(/([\w-]+)\W*$/.exec(before.slice(-40))?.[1] ?? "");
}

/** "Use … as the password", "… is my API key". */
function findInSentenceBeforeCue(text: string, cue: Cue, report: Report): void {
  if (!/ (?:as|is|for) (?:[\w-]+ ){0,4}$/.test(cue.before)) return;
  const before = readLineBefore(text, cue.start, 200);
  const match = /(?<=^|[\s"'`])([^\s"'`]{6,})["'`]? (?:as|is|for) (?:[\w-]+ ){0,4}$/.exec(before);
  const word = match?.[1] ?? "";
  const start = cue.start - before.length + (match?.index ?? 0);
  const isKey = looksLikeKey(word) || (cue.kind.isStrong && /^[\da-f]{32}$/.test(word));
  if ((isKey && !PUBLIC_ID.test(word) && !isPlainlyHarmless(word)) || (cue.kind.isPassword && ratePassword(word) === 2))
    report(start, start + word.length, "password or key");
}

function findAfterCue(text: string, cue: Cue, report: Report): void {
  const line = readLineAfter(text, cue.end, LONGEST_LINE);
  if (line.length >= 6 && findInLine(text, cue, line, report)) return;
  if (line.length > REACH || cue.kind.isIndirect) return;
  const next = matchAt(ALONE_ON_NEXT_LINE, text, cue.end + line.length);
  const [, lead = "", word = ""] = next ?? [];
  const isAnnounced = next !== null && /[:=(：]\W{0,4}$|^\s*$/.test(line);
  if (!next || !(isAnnounced || cue.kind.isStrong || looksLikeKey(word))) return;
  const gap = isAnnounced && cue.kind.isStrong ? "" : "\n…";
  judgeWord(text, { ...cue, isAssigned: false }, next.index + lead.length, word, gap, report);
}

function findInLine(text: string, cue: Cue, line: string, report: Report): boolean {
  if (cue.isAssigned && !VALUE_MARKS.some((mark) => line.includes(mark))) return false;
  // Where the cue comes again, that one takes over, so a line of many cues is not read many times.
  const repeated = line.indexOf(text.slice(cue.start, cue.end));
  if (repeated === -1 && !cue.kind.isPassword && !UNLIKE_WORDS.test(line)) return false;
  const sentenceEnd = line.slice(0, REACH).search(SENTENCE_END);
  const reach = Math.min(sentenceEnd === -1 ? REACH : sentenceEnd + 1, repeated === -1 ? REACH : repeated + 1);
  // A word must start within reach, which its first six characters show, and may end beyond it.
  const near = line.slice(0, reach + 5);
  for (let match = matchAt(WORD, near, 0); match; match = WORD.exec(near)) {
    const word = matchAt(WORD, line, match.index)?.[0] ?? "";
    if (!cue.kind.isPassword && !UNLIKE_WORDS.test(word)) continue;
    if (judgeWord(text, cue, cue.end + match.index, word, line.slice(0, match.index), report)) return true;
  }
  return false;
}

/** Reports the word, without the punctuation around it, if it is a secret. `gap` lies between the cue and the word. */
function judgeWord(text: string, cue: Cue, at: number, raw: string, gap: string, report: Report): boolean {
  const isQuoted = QUOTE.test(text[at - 1] ?? "") && QUOTE.test(text[at + raw.length] ?? "");
  if (cue.isAssigned && !isQuoted && !/^\W*:\W* [\w.@-]+ [/:] $/.test(gap)) return false;
  let lead = isQuoted ? 0 : (/^(?:[([<:]|\*\*)*/.exec(raw)?.[0].length ?? 0);
  // "admin/…" and "admin:…" after a word for both.
  if (/^(?:login|creds|credentials?)$/.test(cue.kind.words))
    lead += /^[\w.@-]{2,40}[:/](?=[^/]+$)/.exec(raw.slice(lead))?.[0].length ?? 0;
  const word = isQuoted ? raw.slice(lead) : raw.slice(lead).replace(/(?:[.,;:)\]>?]|\*\*){1,6}$/, "");
  if (word.length < 6 || !isSecretWord(cue, word, gap + raw.slice(0, lead), isQuoted ? (text[at - 1] ?? "") : ""))
    return false;
  // A key may be longer than the text that was examined.
  const rest = word.length > REACH ? (/^[\w+/=.-]*/.exec(text.slice(at + lead + word.length))?.[0].length ?? 0) : 0;
  report(at + lead, at + lead + word.length + rest, "password or key");
  return true;
}

function isSecretWord({ kind, before }: Cue, word: string, gap: string, quote: string): boolean {
  const isRandom = looksRandom(word);
  const rating = kind.isPassword || kind.isStrong ? ratePassword(word) : 0;
  const isPlainPassword = kind.isPassword && kind.isStrong;
  if (!isRandom && rating === 0) return isPlainPassword && isSpokenPassword(kind, word, gap, quote, before);
  if (isPlainlyHarmless(word) || PUBLIC_ID.test(word) || belongsToAnotherName(gap)) return false;
  const isLinked = LINK.test(gap);
  if (rating === 2 && (kind.isPassword || /[!@#$%^&*]/.test(word)) && !isRandom)
    return isLinked || quote !== "" || /[!@#$%^&*]/.test(word);
  if (!isRandom && /^(?:login|creds|credentials)$/.test(kind.words)) return / \/ $/.test(gap);
  if (!isRandom)
    return (
      isPlainPassword &&
      (isLinked || /\.(?:fill|type|send_?keys)\(.$|^["'], ?["']$/i.test(gap)) &&
      !repeatsItsName(kind.words, word, "colon") &&
      !/_.*_|^[\da-f]+$/.test(word)
    );
  if (/[:|]|=[^=]|\/.*\.|[a-z]{4}\/[a-z]{3}/.test(word) && !/^\d+[:|][\w-]+$/.test(word)) return false;
  if (looksLikeKey(word) || (rating === 2 && kind.isPassword))
    return kind.words !== "login" || isLinked || /passw/.test(gap);
  // Hex and UUIDs are mostly hashes and ids.
  if (kind.isIndirect || /^(?:login|pass|auth|sig|hmac|keys)$/.test(kind.words)) return false;
  const isCertain = kind.isStrong || /\b(?:api|access|secret|auth|licen[cs]e|bearer|personal) $/i.test(before);
  if (UUID.test(word) || /^[\da-f]{40}$|^[\da-f]{64}$/.test(word))
    return isLinked && (isCertain || kind.words !== "key");
  return isCertain || (isLinked && word.length >= 20);
}

/** In `token: null, id: "…"` and "the key of commit …", the word has a name of its own. */
function belongsToAnotherName(gap: string): boolean {
  const [, name = "", operator = ""] =
    /(?<![\w-])([A-Za-z_-][\w-]*)(["']?\s?[:=]\s?|\s|\()\s*["'`[(]*$/.exec(gap.slice(-60)) ?? [];
  if (name === "" || classifyName(name) || (name === "type" && operator === "(")) return false;
  if (namesPublicValue(name))
    return !(operator.includes(":") && /^ (?:for|of|to) /.test(gap) && !/id|sha|hash|commit/i.test(name));
  const isField = /["'=]/.test(operator) || (operator.includes(":") && /[,{]\s*[\w-]+:\s?\W*$/.test(gap));
  return isField && !/^-*(?:value|default|defaultValue|body|text|with|data|fallback|content)$/i.test(name);
}

/** A password of letters or digits alone counts only where the sentence leaves no doubt. */
function isSpokenPassword(kind: NameKind, word: string, gap: string, quote: string, before: string): boolean {
  if (!/^[A-Za-z\d!-]+$/.test(word) || isPlainlyHarmless(word) || repeatsItsName(kind.words, word, "colon"))
    return false;
  if (quote === '"' || quote === "'")
    return /^ (?:is |to )?.$/.test(gap) && !/["'`]/.test(before.slice(-30).replace(/(["'`])[^"'`]*\1/g, ""));
  if (/^(?: {2,}|\t)$/.test(gap) || (gap === " " && /^\s*$/.test(before)))
    return /^[a-z]{12,}$/.test(word) && !ORDINARY_WORD.test(word);
  if (!/^(?: for(?: [\w.@-]+){1,4})? is:? `?$/.test(gap)) return false;
  return /^\d+$|^[a-z]+(?:-[a-z]+){3,}$/.test(word) || (/^[a-z]{8,}$/.test(word) && !ORDINARY_WORD.test(word));
}
