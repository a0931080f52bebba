import { REDACTED } from "./policy.ts";

/** The end of a name that may hold a secret, and what parts it from its value. */
const LEAD =
  /(?:pass(?:word|wd|phrase)?|pwd|secret|token|key|auth(?:orization)?|credentials?|cookie|sig(?:nature)?)(?:[_-][a-z\d]{1,12}){0,2}(?:\\{0,4}["'\]]){0,2}[ \t]{0,20}(?::=|=>|[:=])[ \t]{0,20}|--(?:password|token|api-key|secret) |bearer /gi;
const CURL_LOGIN = /(\bcurl\b[^\n]{0,200}? (?:-u|--user) ?["']?[^\s:"']{1,100}:)[^\s"'$][^\s"']*/g;
const NAME = /[\w.-]*$/;
const QUOTE = /\\{0,4}["'`]/y;
const BARE = /(?:[^\s"'`\\]|\\(?![nrt"'\\])){1,4096}/y;
const HEADER_VALUE = /(?:[^\r\n"'`\\]){1,8192}/y;
const MAX_QUOTED = 8192;

const NOT_A_SECRET =
  /(?:^|_)(?:file|path|dir|url|uri|id|ids|name|names|type|types|length|len|count|size|limit|usage|field|label|prompt|hint|policy|header|prefix|pattern|regex|env|var|ttl|expiry|expires|at|enabled|required|mode|method|endpoint|sock|provider|format|error|arn|ref|version)$|(?:public|pub|publishable|primary|foreign|sort|cache|partition|page|next|cancellation|idempotency)_(?:key|token)/;
const STRONG =
  /(?:password|passwd|passphrase|secret|_pwd|_pass|apikey|(?:api|access|private|signing|encryption|master|account|license|auth|app|client|subscription)_?key|(?:access|refresh|auth|api|bearer|session|bot|private|id|oauth|security)_?token)(?:_|$)/;
const WEAK = /(?:^|_)(?:token|auth|credentials?|pass|pwd|sig)(?:_|$)|_key(?:_|$)|amz_signature$/;
const REFERENCE =
  /^(?:\$[{(]|\$[A-Z_][A-Z\d_]*$|\$[a-z_]+$|%\w+%$|<[\w -]+>?$|\{\{|\{\w+\}$|#\{|\[redacted\]|__REDACTED__|[*.•…]+$|~?\.{0,2}\/(?:Users|[a-z.][a-z\d._-]*)\/[\w./-]*$)/;
const KEYWORD =
  /^(?:true|false|null|none|nil|undefined|string|str|u?int\d+(?:array)?|number|boolean|required|optional|password|secret|token|inherit|include|omit|same-origin)$/i;
const CODE = /^[!&*@:]?[A-Za-z_$][\w$]*(?:\??\.[A-Za-z_]\w*)*(?:[(<[]|\??\.[A-Za-z_]+[,;)!}]*$)|^[([{=>]/;

type Form = "quoted" | "tight" | "colon" | "spaced";

/** Replaces the value in `API_KEY=…`, `"password": "…"`, `Authorization: …` and the like. Ordinary code stays. */
export function redactAssignments(text: string): string {
  let result = "";
  let copied = 0;
  LEAD.lastIndex = 0;
  for (let lead = LEAD.exec(text); lead; lead = LEAD.exec(text)) {
    const secret = secretAfter(text, lead);
    if (!secret) continue;
    result += text.slice(copied, secret.start) + REDACTED;
    copied = LEAD.lastIndex = secret.end;
  }
  result = copied === 0 ? text : result + text.slice(copied);
  return result.includes("curl ") ? result.replace(CURL_LOGIN, `$1${REDACTED}`) : result;
}

/** Whether a field of structured data, such as a tool's argument, holds a secret. */
export function isSecretField(name: string, value: string): boolean {
  if (!/pass|pwd|secret|token|key|auth|credential|cookie/i.test(name)) return false;
  return isHeader(name) ? isCredential(name, value) : isSecret(name, value, "quoted");
}

function secretAfter(text: string, lead: RegExpExecArray): { start: number; end: number } | undefined {
  const stem = /^[\w-]+/.exec(lead[0])?.[0] ?? "";
  const before = NAME.exec(text.slice(Math.max(0, lead.index - 48), lead.index).replace(/\\[nrt]/g, " "))?.[0];
  const name = `${before}${stem}`;
  const after = lead.index + lead[0].length;
  const quote = matchAt(QUOTE, text, after);
  const start = after + quote.length;
  const found = (value: string, from = start) => ({ start: from, end: from + value.length });

  if (/^bearer$/i.test(stem)) {
    const value = /^[\w.~+/=-]*/.exec(matchAt(BARE, text, start))?.[0] ?? "";
    return looksRandom(value) ? found(value) : undefined;
  }
  if (isHeader(name)) {
    const line = matchAt(HEADER_VALUE, text, start);
    const scheme = /^(?:bearer|basic|token|digest|negotiate|ntlm|api-?key|bot|aws4\S*) +/i.exec(line)?.[0] ?? "";
    const whole = quote !== "" || /cookie$/i.test(name) || /^(digest|aws4)/i.test(scheme);
    const value = whole ? line.slice(scheme.length) : (/^\S*/.exec(line.slice(scheme.length))?.[0] ?? "");
    return isCredential(name, scheme + value) ? found(value, start + scheme.length) : undefined;
  }
  if (quote) {
    const value = quotedAt(text, start, quote);
    return isSecret(name, value, "quoted") ? found(value) : undefined;
  }
  const form = /[ \t]=|= |:=/.test(lead[0]) ? "spaced" : lead[0].includes(":") ? "colon" : "tight";
  const bare = matchAt(BARE, text, start);
  // In a query or a connection string the value ends where the next pair starts.
  const value = isConstant(name) && form === "tight" ? bare : bare.replace(/[&;][\w-]+=.*|[,;)}\]]{1,8}$/, "");
  return isSecret(name, value, form) ? found(value) : undefined;
}

function isSecret(name: string, value: string, form: Form): boolean {
  if (value.length < 4 || REFERENCE.test(value) || KEYWORD.test(value)) return false;
  const words = name
    .replace(/([a-z\d])([A-Z])/g, "$1_$2")
    .replace(/[.-]/g, "_")
    .toLowerCase();
  const strong = STRONG.test(words);
  if (NOT_A_SECRET.test(words) || !(strong || WEAK.test(words))) return false;
  if (form !== "quoted" && CODE.test(value) && !(form === "tight" && isConstant(name) && !/[(.[]/.test(value)))
    return false;
  if (isConstant(name) && (form === "quoted" || form === "tight") && (strong || /_token$/.test(words))) return true;
  if (!strong) return looksRandom(value) && (isConstant(name) || !words.endsWith("_key") || !/[/:.]/.test(value));
  // A value that repeats its name, as in `password=new_password` or `"api_key": "API key"`, is a variable or a label.
  if (
    /^[A-Za-z_ :.-]+$/.test(value) &&
    /pass(?!ed)|secret|token|key/i.test(value) &&
    (form !== "quoted" || /[ :]|^[A-Z_]+$/.test(value))
  )
    return false;
  if (form === "quoted") return !/\s/.test(value) || /pass/.test(words);
  if (/\d/.test(value) && value.length >= 6) return true;
  return form !== "spaced" && value.length >= 8 && (/^[a-z-]+$|[!@#%^*+/]/.test(value) || value.length >= 24);
}

function isHeader(name: string): boolean {
  return /(?:authorization|cookie)$/i.test(name);
}

function isCredential(name: string, value: string): boolean {
  if (/cookie$/i.test(name)) return /^[\w.-]+=[^\s;$]{8}|; [\w.-]+=[^\s;$]{8}/.test(value);
  const [, scheme, credential = ""] = /^(\S+ +)?(.*)$/s.exec(value) ?? [];
  if (credential.length < 6 || REFERENCE.test(credential) || CODE.test(credential)) return false;
  return (
    /\d/.test(credential) || (scheme !== undefined && !/\s/.test(credential) && !/^[A-Z]?[a-z]+\W?$/.test(credential))
  );
}

function isConstant(name: string): boolean {
  return /(?:^|[.-])[A-Z][A-Z\d_]*$/.test(name);
}

function looksRandom(value: string): boolean {
  if (value.length < 16 || /\s/.test(value)) return false;
  return (/\d/.test(value) && /[A-Za-z]/.test(value)) || (value.match(/[a-z][A-Z]/g)?.length ?? 0) > value.length / 7;
}

/** Up to the closing quote, passing over escaped ones. With none on the line, up to the first space. */
function quotedAt(text: string, start: number, quote: string): string {
  const lineEnd = text.slice(start, start + MAX_QUOTED).indexOf("\n");
  const line = text.slice(start, start + (lineEnd === -1 ? MAX_QUOTED : lineEnd));
  let end = line.indexOf(quote);
  while (end > 0 && line[end - 1] === "\\") end = line.indexOf(quote, end + 1);
  return end === -1 ? matchAt(BARE, text, start) : line.slice(0, end);
}

function matchAt(sticky: RegExp, text: string, at: number): string {
  sticky.lastIndex = at;
  return sticky.exec(text)?.[0] ?? "";
}
