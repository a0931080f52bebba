/** Tells a secret from ordinary code, by the name that a value is given to and by how the value looks. */
import { classifyName, FOREIGN_WORDS, type NameKind, toWords } from "./names.ts";
import { isPlainlyHarmless, looksRandom, ratePassword, UUID } from "./shapes.ts";

/** A call, an index or a member, or the start of a literal. */
const CODE =
  /^[!&*@:$]?[A-Za-z_$][\w$]*(?:(?:\??\.|::|->)[A-Za-z_]\w*)*(?:!?[(<[{]|(?:\??\.|::|->)[A-Za-z_]\w*[,;)!?}]*$)|^[([{=>/\\]|^[\w-]+\([a-z]*$/;
/** After `NAME=` almost any text is a value, except a plain call or a look-up of a setting. */
const LOOKUP = /^(?:os|process|import|env|self|this|config|settings)[.[]|^[A-Za-z_.]+(?:[([]$|\([\w.]*\),?$)|^=/;
/** As `Ed25519PrivateKey`. */
const TYPE_NAME = /^[A-Za-z]{1,6}\d+(?:[A-Z][a-z]+)*(?:Key|Token|Seed)$/;
const LONGEST_FIELD_NAME = 48;
const SAMPLE_LENGTH = 160;

/**
 * How the value is joined to its name: in quotes, by a bare `=`, by a colon, or by ` = `. An `argument` is a bare value
 * among others in code, where a word is a variable.
 */
export type AssignmentForm = "quoted" | "tight" | "colon" | "spaced" | "argument";

export function isSecretValue(kind: NameKind, whole: string, form: AssignmentForm): boolean {
  const value = whole.slice(0, SAMPLE_LENGTH);
  return value.length >= 4 && suitsItsName(kind, value, form) && !isPlainlyHarmless(value);
}

function suitsItsName(kind: NameKind, value: string, form: AssignmentForm): boolean {
  const { words, isStrong, isConstant, isPassword } = kind;
  const isVariable = isConstant && (form === "quoted" || form === "tight");
  const rating = ratePassword(value);
  const isGenerated = rating === 2 || (looksRandom(value) && /[A-Za-z\d+/]{12}/.test(value));
  if (form !== "quoted" && !isGenerated && (isVariable ? LOOKUP : CODE).test(value)) return false;
  if (!isStrong && !(isVariable && /_(?:token|pin)$/.test(words))) return isSecretUnderWeakName(kind, value, form);
  if (TYPE_NAME.test(value)) return false;
  if (isConstant && form === "tight") return !/^\d{1,5}$/.test(value) || isPassword || words.endsWith("pin");
  if (repeatsItsName(words, value, form)) return false;
  if (isGenerated || looksRandom(value)) return true;
  if (form === "argument") return false;
  if (form === "quoted") return isSecretLiteral(kind, value);
  if (rating === 1 || (/^\d{6,}$/.test(value) && isPassword)) return true;
  if (/\d/.test(value) && value.length >= 12) return true;
  const isWord = /^[a-z-]+$/.test(value) && !/(?:ed|ing|tion|able)$/.test(value);
  if (form === "spaced") return isPassword && isWord && value.length >= 12;
  return value.length >= (isConstant ? 4 : 8) && (isWord || /.[!@#%^*+]./.test(value));
}

/** Whether the value of an `Authorization` or `Cookie` header holds a secret. */
export function isCredential({ header }: NameKind, value: string): boolean {
  if (header === "cookie") return /(?:^|; )[\w.-]+=(?!\[redacted)[^\s;${]{8}/.test(value);
  const [, scheme, credential = ""] = /^(\S+ +)?(.*)$/s.exec(value) ?? [];
  if (credential.length < 6 || isPlainlyHarmless(credential)) return false;
  if (looksRandom(credential)) return true;
  if (CODE.test(credential)) return false;
  return /\d/.test(credential) || (scheme !== undefined && !/\s|^[A-Z]?[a-z]+\W?$|token|key/i.test(credential));
}

/** Whether a field of structured data, such as a tool's argument, holds a secret. */
export function isSecretField(name: string, value: string): boolean {
  const kind = classifyName(name.slice(-LONGEST_FIELD_NAME));
  if (!kind) return false;
  return kind.header ? isCredential(kind, value.slice(0, SAMPLE_LENGTH)) : isSecretValue(kind, value, "quoted");
}

/** As in `password=new_password` or `RESET_PASSWORD = "auth/RESET_PASSWORD"`: a variable, a label or a constant. */
export function repeatsItsName(nameWords: string, value: string, form: AssignmentForm): boolean {
  if (/^[A-Z]+(?:_[A-Z]+\d?)+$/.test(value)) return true;
  if (!/^[#A-Za-z_ :./[\]=-]+\d?$/.test(value) || /^(?:my|super|very|top)|change/i.test(value)) return false;
  const isOneWord = /^[a-z]+$/.test(value);
  if (form !== "quoted")
    return /pass(?!ed)|pwd|secret|token|key|cred/i.test(value) && !(isOneWord && form !== "spaced");
  const last = nameWords.replace(/(?<=token|secret|password)_key$/, "").replace(/.*_/, "");
  return toWords(value.replace(/[^A-Za-z]/g, "_"))
    .split("_")
    .includes(last);
}

function isSecretUnderWeakName({ words, isConstant, isPassword }: NameKind, value: string, form: AssignmentForm) {
  // Test runners print "PASS: TestName".
  if (words === "pass" && form === "colon" && (isConstant || /^test/i.test(value))) return false;
  const rating = ratePassword(value);
  if (isPassword && rating > (form === "argument" || form === "spaced" ? 1 : 0) && !repeatsItsName(words, value, form))
    return true;
  if (rating === 2 && /[!@#$%^&*]/.test(value)) return true;
  // `auth: "user:password"`
  if (/(?:auth|creds|credentials)$/.test(words) && ratePassword(/^[\w.@-]+[:/](.+)$/.exec(value)?.[1] ?? "") > 0)
    return true;
  if (!looksRandom(value)) return false;
  if (isConstant || !/keys?$/.test(words)) return true;
  // A primary key is a secret in Azure, where it is base64, and an id anywhere else.
  if (words.endsWith("primary_key")) return value.endsWith("=");
  // Most things that code calls a key are ids, paths or composed names.
  return !/[:.]|^[A-Z]?[a-z]{4,}[-_/]/.test(value) && !(/^keys?$/.test(words) && UUID.test(value));
}

/** A text in quotes under a strong name is a secret, unless it is a label, a message or a list of rules. */
function isSecretLiteral({ words, isPassword, isConstant }: NameKind, value: string): boolean {
  if (/^[a-z]+(?:[|,][a-z_]+(?::[\w,]+)?)+$|^\^.*\$$|^[\s,:;)+]|\$\{|\{\w*\}/.test(value)) return false;
  if (FOREIGN_WORDS.some((word) => value.toLowerCase().includes(word)) || !/[A-Za-z\d]/.test(value)) return false;
  if (!/\s/.test(value)) return isPassword || isConstant || value.length >= 6;
  if (/\b(?:pass\w*|secret|token|key|must|is|are|be|not|please|enter|the|your|at least|characters)\b/i.test(value))
    return false;
  if (isConstant && isPassword) return true;
  return (isPassword || words.endsWith("mnemonic")) && (/^[a-z]+(?: [a-z]+){2,}$/.test(value) || /\d/.test(value));
}
