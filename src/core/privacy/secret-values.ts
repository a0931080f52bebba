/** Tells a secret from ordinary code, by the name that a value is given to and by how the value looks. */

const NOT_A_SECRET =
  /(?:^|_)(?:file|path|dir|url|uri|id|ids|name|names|type|types|length|len|count|size|limit|usage|field|label|prompt|hint|policy|header|prefix|pattern|regex|env|var|ttl|expiry|expires|at|enabled|required|mode|method|endpoint|sock|provider|format|error|arn|ref|version)$|(?:public|pub|publishable|primary|foreign|sort|cache|partition|page|next|cancellation|idempotency)_(?:key|token)/;
/** Names that nearly always hold a secret. */
const STRONG_NAME =
  /(?:password|passwd|passphrase|secret|_pwd|_pass|apikey|(?:api|access|private|signing|encryption|master|account|license|auth|app|client|subscription)_?key|(?:access|refresh|auth|api|bearer|session|bot|private|id|oauth|security)_?token)(?:_|$)/;
/** Names that hold a secret only if the value looks random too. */
const WEAK_NAME = /(?:^|_)(?:token|auth|credentials?|pass|pwd|sig)(?:_|$)|_key(?:_|$)|amz_signature$/;
/** A variable, a placeholder or a path. */
const REFERENCE =
  /^(?:\$[{(]|\$[A-Z_][A-Z\d_]*$|\$[a-z_]+$|%\w+%$|<[\w -]+>?$|\{\{|\{\w+\}$|#\{|\[redacted\]|__REDACTED__|[*.•…]+$|~?\.{0,2}\/(?:Users|[a-z.][a-z\d._-]*)\/[\w./-]*$)/;
const KEYWORD =
  /^(?:true|false|null|none|nil|undefined|string|str|u?int\d+(?:array)?|number|boolean|required|optional|password|secret|token|inherit|include|omit|same-origin)$/i;
/** A call, an index or a member, or the start of a literal. */
const CODE = /^[!&*@:]?[A-Za-z_$][\w$]*(?:\??\.[A-Za-z_]\w*)*(?:[(<[]|\??\.[A-Za-z_]+[,;)!}]*$)|^[([{=>]/;
/** After `NAME=` almost any text is a value, except a plain call or a look-up of a setting. */
const LOOKUP = /^(?:os|process|import|env|self|this|config|settings)[.[]|^[A-Za-z_.]+(?:[([]$|\([\w.]*\),?$)|^=/;
const MAX_CACHED_NAMES = 5000;

/** How the value is joined to its name: in quotes, by a bare `=`, by a colon, or by ` = `. */
export type AssignmentForm = "quoted" | "tight" | "colon" | "spaced";

export interface NameKind {
  /** The name in lower-case snake_case. */
  words: string;
  /** The name alone says that it holds a secret. Otherwise the value must look like one too. */
  isStrong: boolean;
  /** Written like an environment variable. */
  isConstant: boolean;
  header?: "authorization" | "cookie";
}

const kinds = new Map<string, NameKind | undefined>();

/** Undefined for a name that holds no secret. */
export function classifyName(name: string): NameKind | undefined {
  if (kinds.size > MAX_CACHED_NAMES) kinds.clear();
  if (!kinds.has(name)) kinds.set(name, classifyUncached(name));
  return kinds.get(name);
}

export function isSecretValue({ words, isStrong, isConstant }: NameKind, value: string, form: AssignmentForm): boolean {
  if (value.length < 4 || REFERENCE.test(value) || KEYWORD.test(value)) return false;
  const isVariable = isConstant && (form === "quoted" || form === "tight");
  if (form !== "quoted" && (isVariable ? LOOKUP : CODE).test(value)) return false;
  if (isVariable && (isStrong || words.endsWith("_token"))) return true;
  if (!isStrong) return looksRandom(value) && (isConstant || !words.endsWith("_key") || !/[/:.]/.test(value));
  if (repeatsItsName(value, form)) return false;
  if (form === "quoted") return !/\s/.test(value) || words.includes("pass");
  if (/\d/.test(value) && value.length >= 6) return true;
  return form !== "spaced" && value.length >= 8 && (/^[a-z-]+$|[!@#%^*+/]/.test(value) || value.length >= 24);
}

export function isCredential({ header }: NameKind, value: string): boolean {
  if (header === "cookie") return /(?:^|; )[\w.-]+=[^\s;$]{8}/.test(value);
  const [, scheme, credential = ""] = /^(\S+ +)?(.*)$/s.exec(value) ?? [];
  if (credential.length < 6 || REFERENCE.test(credential) || CODE.test(credential)) return false;
  return /\d/.test(credential) || (scheme !== undefined && !/\s|^[A-Z]?[a-z]+\W?$/.test(credential));
}

export function looksRandom(value: string): boolean {
  if (value.length < 16 || /\s/.test(value)) return false;
  return (/\d/.test(value) && /[A-Za-z]/.test(value)) || (value.match(/[a-z][A-Z]/g)?.length ?? 0) > value.length / 7;
}

function classifyUncached(name: string): NameKind | undefined {
  const words = name
    .replace(/([a-z\d])([A-Z])/g, "$1_$2")
    .replace(/[.-]/g, "_")
    .toLowerCase();
  const header = (["authorization", "cookie"] as const).find((ending) => words.endsWith(ending));
  const isStrong = STRONG_NAME.test(words);
  if (!header && (NOT_A_SECRET.test(words) || !(isStrong || WEAK_NAME.test(words)))) return undefined;
  return { words, isStrong, isConstant: /(?:^|[.-])[A-Z][A-Z\d_]*$/.test(name), header };
}

/** As in `password=new_password` or `"api_key": "API key"`: a variable or a label. */
function repeatsItsName(value: string, form: AssignmentForm): boolean {
  const isWords = /^[A-Za-z_ :.-]+$/.test(value) && /pass(?!ed)|secret|token|key/i.test(value);
  return isWords && (form !== "quoted" || /[ :]|^[A-Z_]+$/.test(value));
}
