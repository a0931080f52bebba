/** What a name, or a word in a sentence, says about the value beside it. */

/** "Password" in other languages. */
export const FOREIGN_WORDS =
  "passwort kennwort contraseña clave senha wachtwoord hasło lösenord salasana heslo parola пароль 密码 密碼 パスワード 비밀번호".split(
    " ",
  );
/** Every name that may hold a secret contains one of these. */
export const CUES = [
  ..."pass pwd pw psk secret token key auth cred cookie sig salt pepper hmac mnemonic _pat _pin 密钥".split(" "),
  ...FOREIGN_WORDS,
];

/** The name is about a secret, but its value is something else. */
const DESCRIBES =
  /_(?:file(?:name)?|path|dir|url|uri|id|ids|name|names|type|types|length|len|count|size|limit|usage|label|prompt|hint|policy|header|prefix|pattern|regex|env|var|ttl|expiry|expires|at|enabled|required|mode|method|endpoint|sock|provider|format|error|arn|ref|version|hash|digest|sha\d*|fingerprint|checksum|address|algorithm|encoder|rounds|message|placeholder|title)$/;
const PUBLIC_KEY_OR_CURSOR =
  /(?:^|_)(?:public|pub|publishable|site|host|gpg|foreign|sort|cache|partition|row|object|s3|page|next|prev|continuation|pagination|sync|resume|cursor|cancellation|idempotency|dedupe?|routing|storage|project|issue|translation|change|lock)_?(?:key|token)s?$|existing_secret$/;
const PASSWORD = new RegExp(
  `(?:password|passwd|pass_?phrase|passcode|(?:_|db|store|key|require|ssh|root|admin|bind|user)(?:pass|pwd|pw)|(?:^|_)psk|(?:^|_)passe|${FOREIGN_WORDS.join("|")})$`,
);
const KEY =
  /(?:secret|mnemonic|masterauth|密钥|(?:api|access|private|signing|encryption|master|account|licen[cs]e|auth|app|application|client|subscription|secret|shared|admin|service_role)_?key|(?:access|refresh|auth|api|bearer|session|bot|private|id|oauth|security)_?token)$/;
const WEAK =
  /(?:^|_)(?:auth|credentials?|creds|pass|pwd|pw|sig|salt|pepper|hmac|keys?|secrets|passwords)$|token$|_(?:pat|pin)$|(?:amz|goog)_signature$/;
/** Words after the telling one that do not change what the value is. */
const QUALIFIER =
  /(?:_?\d+|_(?:base|data|value|string|b64|base64|hex|raw|plain|text|old|new|confirm(?:ation)?|prod(?:uction)?|live|staging|dev|test|v\d))+$/;
const MAX_CACHED_NAMES = 5000;

export interface NameKind {
  /** The name in lower-case snake_case. */
  words: string;
  /** The name alone says that it holds a secret. Otherwise the value must look like one too. */
  isStrong: boolean;
  /** A person may have chosen the value, so it need not look random. */
  isPassword: boolean;
  /** Written like an environment variable. */
  isConstant: boolean;
  /** The telling word is not the last, as in `password_input` or `token_for_ci`. */
  isIndirect: boolean;
  header?: "authorization" | "cookie";
}

const kinds = new Map<string, NameKind | undefined>();

/** Undefined for a name that holds no secret. */
export function classifyName(name: string): NameKind | undefined {
  if (kinds.size > MAX_CACHED_NAMES) kinds.clear();
  if (!kinds.has(name)) kinds.set(name, classifyUncached(name));
  return kinds.get(name);
}

/** Whether a name says that its value is an id, a hash or the like, however random that looks. */
export function namesPublicValue(name: string): boolean {
  const words = `_${toWords(name)}`;
  return (
    DESCRIBES.test(words) ||
    PUBLIC_KEY_OR_CURSOR.test(words) ||
    /_(?:commit|rev|revision|head|[ug]uid|sid|etag|md5|integrity|nonce|trace|span|request|session|container|image|build|branch|tag|kid|serial|thumbprint|public|user|username|host|ssh_\w+|cursor|cert|certificate|job|run|pod|tenant|account|bucket)$/.test(
      words,
    )
  );
}

export function toWords(name: string): string {
  return name
    .replace(/([a-z\d])([A-Z])|([A-Z])(?=[A-Z][a-z]{2})/g, (_, lower, upper, last) =>
      last ? `${last}_` : `${lower}_${upper}`,
    )
    .replace(/[-. /_]+/g, "_")
    .replace(/^_|_$/g, "")
    .toLowerCase();
}

function classifyUncached(name: string): NameKind | undefined {
  const words = toWords(name);
  const isConstant = /(?:^|[.-])[A-Z][A-Z\d_]*$/.test(name);
  const header = (["authorization", "cookie"] as const).find((ending) => words.endsWith(ending));
  if (header) return { words, isStrong: false, isPassword: false, isConstant, isIndirect: false, header };
  if (DESCRIBES.test(words) || PUBLIC_KEY_OR_CURSOR.test(words)) return undefined;
  let stem = words.replace(QUALIFIER, "");
  for (let dropped = 0; dropped <= 2; dropped++) {
    const isPassword = PASSWORD.test(stem);
    const isStrong = isPassword || KEY.test(stem);
    if (isStrong || (WEAK.test(stem) && (dropped === 0 || isConstant || stem.endsWith("token"))))
      return {
        words,
        isStrong: isStrong && dropped === 0,
        isPassword: isPassword || /(?:^|_)(?:pass|pwd|pw|creds|credentials?|passwords)$/.test(stem),
        isConstant,
        isIndirect: dropped > 0,
      };
    stem = stem.slice(0, Math.max(0, stem.lastIndexOf("_")));
  }
  return undefined;
}
