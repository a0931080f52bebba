/** Files that exist to hold secrets, and commands that print them. In their text, a value needs no telling name. */
import { isObject } from "../../json.ts";
import type { Report } from "../findings.ts";
import { namesPublicValue } from "./names.ts";
import { readLines } from "./rule.ts";
import { isPlainlyHarmless, looksLikeKey, looksRandom, ratePassword } from "./shapes.ts";

const SECRET_FILE = new RegExp(
  [
    /(?:^|\/)(?:\.env(?:\.[\w.-]+)?|[\w.-]+\.env|\.envrc|\.dev\.vars|[._]netrc|\.pgpass|pgpass\.conf|\.my\.cnf|\.npmrc|\.pypirc)$/,
    /(?:^|\/)(?:\.htpasswd|\.git-credentials|\.s3cfg|\.boto|kubeconfig|\.kube\/config|\.docker\/config\.json|auth\.json|gh\/hosts\.yml)$/,
    /(?:^|[/._-])(?:secrets?|credentials?|creds|passwords?|passwd|pass|token|api[-_]?keys?)(?:\.[a-z]+)?\.(?:txt|json|ya?ml|toml|ini|conf|cfg|properties|csv)$/,
    /(?:^|[/._-])(?:secrets?|credentials|password|pass|token|api[-_]?key)$|\.(?:key|secret|tfvars)$|\/\.?secrets\/[\w-]+(?:\.txt)?$/,
  ]
    .map(({ source }) => source)
    .join("|"),
  "i",
);
const TEMPLATE = /[._-](?:example|sample|template|dist|tmpl)\b|\/(?:locales?|i18n)\/|^(?:process|import\.meta)\.env/i;
const FILE_COMMAND =
  /(?:^|[\s;&|(])(?:cat|bat|head|tail|less|more|grep|rg|sed|awk|nl|cut|tee|jq|yq|type|Get-Content|sops)\s[^\n;&|]{1,400}|>\s*[^\s;&|]{1,200}/g;
const PRINTS_SECRET = new RegExp(
  [
    /\b(?:auth token|print-(?:access|identity)-token|get-login-password|get-secret-value|get-access-token|create token|--with-decryption)\b/,
    /\b(?:op read|(?:go)?pass show|bw get|vault (?:kv get|read)|find-(?:generic|internet)-password|secrets? (?:versions access|get|show)|get secrets? [^\n]{0,200}base64)\b/,
    /\b(?:openssl rand|pwgen|wg gen(?:key|psk)|(?:rails|rake) secret|secrets\.token_\w+|get_random_secret_key|generate_key|randomBytes)\b/,
    /\b(?:(?:echo|printf)[^\n$]{1,20}\$\{?(?:env:)?|printenv |output -raw |config:get )\w{0,60}(?:PASS(?:WORD)?|SECRET|TOKEN|KEY|password|secret|token|key)\b/,
  ]
    .map(({ source }) => source)
    .join("|"),
);
const ENTRY = /^[\s+{-]*(?:[\w./-]+:\d+:)?(?:export |echo ["']?)?["']?([\w.-]+)["']?\s*[=:]\s*["']?([^\s"']+)/d;
const LONGEST_LINE = 8192;

/** Whether a tool call reads or writes such a file, or runs such a command. */
export function handlesSecrets(input: unknown, path?: string, command?: string): boolean {
  const fields = isObject(input) ? input : {};
  const paths = [path, fields.file_path, fields.path, fields.absolute_path, fields.target_file, fields.filePath];
  if (paths.some((one) => typeof one === "string" && isSecretFile(one))) return true;
  if (!command) return false;
  const start = command.slice(0, 2000);
  if (
    !/env|\.dev\.|rc\b|pass|secret|cred|token|key|auth|config|cnf|s3cfg|boto|hosts|tfvars|rand|pwgen|psk|vault|op read|bw get|decrypt/i.test(
      start,
    )
  )
    return false;
  if (PRINTS_SECRET.test(start)) return true;
  // A word without a dot or a slash is more likely what `grep` looks for.
  const words = (start.match(FILE_COMMAND) ?? []).flatMap((part) => part.split(/[\s"'<>)]+/));
  return words.some((word) => /[./]/.test(word) && isSecretFile(word));
}

/** Masks each value, and each word alone on its line, that could be a password or a key. */
export function findInSecretFile(text: string, report: Report): void {
  for (const { line, start } of readLines(text)) {
    if (line.length > LONGEST_LINE) continue;
    const entry = ENTRY.exec(line);
    const [from, to] = entry?.indices?.[2] ?? [0, 0];
    const name = entry?.[1] ?? "";
    if (couldBeSecret(line.slice(from, to)) && !namesPublicValue(name)) report(start + from, start + to, "secret file");
    else if (!entry || /^[^=:]+=+$/.test(line)) findAlone(line, start, text.length < line.length + 12, report);
  }
}

/** A message that is nothing but a key or a password was pasted as an answer. */
export function findPastedSecret(text: string, report: Report): void {
  const word = text.length < 300 ? text.trim() : "";
  const isKey = looksLikeKey(word) && /^[A-Za-z\d+/_-]+=*$/.test(word) && !/^[a-z]{2,8}[-_]|\/.*\/.*\//.test(word);
  if ((isKey && !isPlainlyHarmless(word)) || (ratePassword(word) === 2 && /[!@#$%^&*]/.test(word)))
    report(text.indexOf(word), text.indexOf(word) + word.length, "password or key");
}

function findAlone(line: string, start: number, isWholeText: boolean, report: Report): void {
  const word = /^(?:echo (?:-n )?)?["']?([^\s"']+)["']?(?: >>? ?\S+)?$/.exec(line.trim())?.[1] ?? "";
  const isOnlyContent = isWholeText && /^[a-z-]{12,}$/.test(word) && !isPlainlyHarmless(word);
  if (isOnlyContent || couldBeSecret(word) || (isWholeText && ratePassword(word) > 0))
    report(start + line.indexOf(word), start + line.indexOf(word) + word.length, "secret file");
}

function isSecretFile(path: string): boolean {
  const name = path.slice(-200).replaceAll("\\", "/");
  return SECRET_FILE.test(name) && !TEMPLATE.test(name);
}

function couldBeSecret(value: string): boolean {
  return (
    (looksRandom(value) && !isPlainlyHarmless(value) && !/\.[a-z]{2,4}(?::\d+)?$/.test(value)) ||
    ratePassword(value) === 2
  );
}
