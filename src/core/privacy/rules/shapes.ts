/** How a value looks by itself: generated, chosen as a password, or plainly something else. */

const SAMPLE_LENGTH = 200;
export const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const PIECE = /[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+/g;
const UNPRONOUNCEABLE = /^[^aeiouy]+$|[^aeiouy]{5}|q[^ul]|[jvwz][^aeiouyptnlshr]|[^aeiounrd][jxz]/i;
const SHORT_WORD =
  /^(?:[Ii][dsnf]|[Tt]o|[Oo][fnr]|[Bb]y|[Aa][st]|[Dd]b|[Ss]ql|[Hh]t(?:tps?|ml)|[Jj]wt|[Ss]s[hl]|[Xx]ml)$/;
/** A variable, a template or a format. */
const REFERENCE =
  /^(?:\$[{(]|\$[A-Z_][A-Z\d_]*$|\$[a-z_]+(?:[A-Z][a-z]+)*$|\$\d$|\$env:|%\w+%$|%[sv(]\W|<[\w .:/-]+>?$|<%|\{\{|\{[\w.[\]]+\}$|#\{|@\w+@$|!(?:Ref|Sub|GetAtt|vault|secret)\b|ENC[[(]|op:\/\/|(?:vault|env|file|ssm):|arn:aws)/;
const PLACEHOLDER =
  /\[redacted\]|^\[(?:base64|truncated|withheld)|^\W*redacted\W*$|__REDACTED__|\*{5}|^\*{3}|\*{3}$|•|…|\.{3}|xxxx|^(?:[a-z]{2,4}[-_])*your[-_ ]?[a-z]|[-_ ]here$|placeholder|^replace[-_ ]?(?:me|with)|^\(?(?:sensitive|hidden|not.set|known after)/i;
const KEYWORD =
  /^(?:true|false|null|none|nil|undefined|string|str|u?int\d+(?:array)?|number|boolean|required|optional|password|secret|token|inherit|include|omit|same-origin|write|read|enabled|disabled|empty|unset|missing|invalid|expired|default|text|bearer|basic|todo|(?:var)?char\(\d+\))$/i;
const PATH = /^(?:(?:~|\.{1,2})?\/(?:Users|[a-z.][a-z\d._-]*)(?:\/[\w.@:{}/-]*)?|\.{1,2}\/[\w./-]+|[A-Z]:\\.*)$/;
const FILE_NAME =
  /^[\w./@-]+\.(?:[jt]sx?|json|ya?ml|txt|md|py|pem|key|crt|env|html|png|jpg|go|rs|log|sh|toml)(?::\d+)*$/;
const LOCATION = /^[a-z][a-z\d+.-]{1,20}:\/\/|^[\w.+-]+@[a-z\d-]+(?:\.[a-z\d-]+)*\.[a-z]{2,6}$/;
const VERSION_OR_DATE = /^[~^<>=v]{0,2}\d+\.(?:\d+|x)(?:\.(?:\d+|x)[\w.+-]*)?$|^\d{4}-\d\d-\d\d/;
const TECHNICAL_TERM =
  /^(?:(?:hmac|scram|pbkdf2|caching)[-_]?)?(?:sha|md|aes|rsa|ed|ec|[hre]s|utf|base|u?int|float|argon|pbkdf|oauth|pkcs|rfc|iso|cve|tls|ssl|http|wpa|ipv|x|python|node|win|arm|amd|es|ts|fido|auth|log|chacha|secp|line|step|v|[il])[-_]?v?\d|^\d+(?:[a-z]{1,3}|[-_]?[a-z]+(?:-[a-z]+)*s|-[a-z]+)$|^1password$|^#[\da-f]+$|^0x[\da-f]{1,8}$|^[A-Z]{1,8}-?\d+$/;
/** What people type when they need any value. Masking it everywhere would damage ordinary text. */
const COMMON_WORD =
  /pass(?:word|wd|phrase)?|secret|token|key|api|test(?:ing)?|admin(?:istrator)?|example|sample|dummy|fake|mock|change(?:me|it)?|default|dev(?:elopment)?|prod(?:uction)?|local(?:host)?|postgres(?:ql)?|mysql|redis|rabbitmq|elastic(?:search)?|minio|root|user|guest|demo|hello|world|valid|wrong|access|refresh|auth|client|session|new|old|my|some|foo|bar|abc(?:de?f?g?h?)?|xyz|qwerty|value|the|db|jwt/gi;

/** A reference, a placeholder, a keyword, a path, an address or a version. */
export function isPlainlyHarmless(value: string): boolean {
  const sample = value.slice(0, SAMPLE_LENGTH);
  if ([REFERENCE, PLACEHOLDER, KEYWORD, FILE_NAME, LOCATION, VERSION_OR_DATE].some((shape) => shape.test(sample)))
    return true;
  // Base64 can begin with a slash.
  return PATH.test(sample) && !(/^\/[a-z\d]{1,5}\/[A-Za-z\d/]+$/.test(sample) && looksRandom(sample));
}

/** Long, and made by a generator: hex, base64 and the like, not words. A hash or an id looks the same. */
export function looksRandom(value: string, shortest = 16): boolean {
  if (value.length < shortest) return false;
  const sample = value.slice(0, SAMPLE_LENGTH);
  // Several pairs, as in a query, are not one value.
  if (/=[^=]+=[^=]/.test(sample)) return false;
  if (!/^[\w+/=.~%:|-]+$/.test(sample) || !/[A-Za-z]/.test(sample)) return false;
  if (/^[\dA-Fa-f-]+$/.test(sample)) return /\d/.test(sample);
  const { wordShare, digitGroups } = measurePieces(sample);
  if (digitGroups >= 3) return wordShare < (/[-_./]/.test(sample) ? 0.55 : 0.8);
  return wordShare < (/[-_./]/.test(sample) ? 0.3 : 0.6);
}

/** Random, with both letter cases, as hashes and UUIDs never are. */
export function looksLikeKey(value: string): boolean {
  return /[a-z]/.test(value) && /[A-Z]/.test(value) && looksRandom(value, 20);
}

/** 2: hardly anything but a password, as `Summer2024!`. 1: could be one, as `hunter2`. 0: a word, code or a path. */
export function ratePassword(value: string): 0 | 1 | 2 {
  if (value.length < 6 || value.length > 80 || !/[\d!@#$%^&*]/.test(value)) return 0;
  if (/\s/.test(value) || !/[A-Za-z]/.test(value) || isPlainlyHarmless(value)) return 0;
  const hasDigit = /\d/.test(value);
  const hasSymbol = /[\p{L}\d][!@#$%^&*]|[!@#$%^&*][A-Za-z]*\d/u.test(value);
  const isJumbled = /[a-z]/.test(value) && /[A-Z]/.test(value) && measurePieces(value).wordShare < 0.6;
  if (!/^[\p{L}\w!@#$%^&*+?~-]+$/u.test(value)) {
    if (/^[A-Z]\w+(?:[.=/]\w+)*\d[!#$*]$/.test(value)) return 2;
    const isCode = /\$\{|=>|==|&&|\|\||\(\)|\\[dwsb]|[a-z]-[a-z]\]|<\/|^[\w$.]*[a-z]{3}[(.]/.test(value);
    return hasDigit && hasSymbol && isJumbled && !isCode && value.length >= 10 ? 2 : 0;
  }
  if (/^[*_]{2}|^--|^[a-z-]+@v?\d+$|^[#@][\dA-Fa-f]+$|^[A-Z][a-z]+\d[A-Z][a-z]+$/.test(value)) return 0;
  if (hasSymbol) return hasDigit || isJumbled ? 2 : /[a-z][@#$%^&*]+[a-z]/i.test(value) ? 1 : 0;
  if (!hasDigit || /^[@#$%&*-]/.test(value) || UUID.test(value) || /^[A-Z][A-Z\d]*_[A-Z\d_]+$/.test(value)) return 0;
  if (
    TECHNICAL_TERM.test(value) ||
    (value.length < 14 && TECHNICAL_TERM.test(value.toLowerCase().replace(/^[a-z]\d.*/, "")))
  )
    return 0;
  if (/^(?:[A-Z][a-z]{2,}[-_]?)+\d{2,}$/.test(value)) return 2;
  return isJumbled && value.length >= 10 && !/[-_]/.test(value) ? 2 : 1;
}

/** Whether a secret is unusual enough to be masked wherever else it stands. */
export function isDistinctive(value: string): boolean {
  if (
    value.length < 8 ||
    isPlainlyHarmless(value) ||
    /^(.{1,4}?)\1+$|123456789|abcdefg|deadbeef/i.test(value.slice(0, 40))
  )
    return false;
  if (looksRandom(value) || ratePassword(value) === 2) return true;
  const unusual = value.replace(COMMON_WORD, "").replace(/0?123\d*|[-_. ]/g, "");
  if (/^\d+$/.test(value)) return unusual.length >= 12;
  if (ratePassword(value) === 1) return unusual.length >= 6;
  // Letters alone: longer than nearly all words, and not spelt like a name in code.
  if (/^[a-z]+$/.test(value)) return unusual.length >= 12 && !/(?:tions?|ing|ment|ity|ed|ly|ble|ness)$/.test(value);
  return unusual.length >= 16 && !/^[A-Za-z_.]+$/.test(value);
}

function measurePieces(value: string): { wordShare: number; digitGroups: number } {
  let [all, inWords, digitGroups] = [0, 0, 0];
  const isMixedCase = /[a-z]/.test(value) && /[A-Z]/.test(value);
  for (const piece of value.match(PIECE) ?? []) {
    all += piece.length;
    const shortestWord = isMixedCase && piece.charCodeAt(piece.length - 1) < 97 ? 4 : 3;
    if (piece.charCodeAt(0) < 58) digitGroups++;
    else if (
      SHORT_WORD.test(piece) ||
      (piece.length >= shortestWord && !UNPRONOUNCEABLE.test(piece)) ||
      (isMixedCase && /[a-z]{7}/.test(piece))
    )
      inWords += piece.length;
  }
  return { wordShare: all === 0 ? 1 : inWords / all, digitGroups };
}
