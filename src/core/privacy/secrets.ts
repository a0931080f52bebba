import { parseJson } from "../json.ts";
import { dropMaskedFindings, type Finding, maskFindings, type Report } from "./findings.ts";
import { NAMED_VALUES } from "./rules/assignments.ts";
import { CALL_ARGUMENTS } from "./rules/calls.ts";
import { DOCUMENTS } from "./rules/documents.ts";
import { LOGINS } from "./rules/logins.ts";
import { LOGIN_PHRASES } from "./rules/near-cue.ts";
import { findInPlainText } from "./rules/plain-text.ts";
import { combineRules } from "./rules/rule.ts";
import { findInSecretFile, findPastedSecret } from "./rules/secret-files.ts";
import { isDistinctive, looksRandom } from "./rules/shapes.ts";
import { SQL_INSERTS, TABLES } from "./rules/tables.ts";
import { decodeBase64Text, findPrivateKeys, findTokens } from "./rules/tokens.ts";

/** Where a text comes from, if that makes a secret likelier. A `message` is a prompt or a command's output. */
export type TextOrigin = "secret file" | "message";

export const SHORTEST_TEXT = 8;
const LONGEST_REMEMBERED = 8192;

let findByRules: ReturnType<typeof combineRules> | undefined;

function findSecrets(text: string, report: Report, origin?: TextOrigin): void {
  if (text.length < SHORTEST_TEXT) return;
  if (text.includes("PRIVATE KEY")) findPrivateKeys(text, report);
  findTokens(text, report, (decoded) => redactSecrets(decoded) !== decoded);
  if (origin === "message") findPastedSecret(text, report);
  if (origin === "secret file") findInPlainText(text, report, findInSecretFile);
  // Most short texts are ids and names, which can hold a prefixed token but nothing else.
  if (!/[^\w.-]/.test(text)) return;
  findByRules ??= combineRules([
    NAMED_VALUES,
    LOGIN_PHRASES,
    CALL_ARGUMENTS,
    TABLES,
    SQL_INSERTS,
    ...LOGINS,
    ...DOCUMENTS,
  ]);
  findInPlainText(text, report, findByRules);
}

/** Every secret that the built-in rules know, in no order. */
export function listSecrets(text: string, origin?: TextOrigin): Finding[] {
  const findings: Finding[] = [];
  findSecrets(text, (start, end, kind) => findings.push({ start, end, kind }), origin);
  return findings;
}

/** A `listSecrets` that searches each text once. It holds on to the texts, so keep it no longer than their turn. */
export function cacheSearches(): typeof listSecrets {
  const byOrigin = new Map<TextOrigin | undefined, Map<string, Finding[]>>();
  return (text, origin) => {
    const searched = byOrigin.get(origin) ?? new Map<string, Finding[]>();
    const findings = searched.get(text) ?? listSecrets(text, origin);
    byOrigin.set(origin, searched.set(text, findings));
    return findings;
  };
}

/** The text with every secret that the built-in rules know replaced. */
export function redactSecrets(text: string): string {
  return maskFindings(text, dropMaskedFindings(text, listSecrets(text)));
}

/** What to look for elsewhere once a secret is found: the value, what it decodes to, and the keys within it. */
export function listValuesToRemember(secret: string): string[] {
  if (secret.length > LONGEST_REMEMBERED) return [];
  const unescaped = secret.includes("\\") ? parseJson(`"${secret}"`) : undefined;
  const decoded = decodeBase64Text(secret)?.trim();
  const forms = [secret, unescaped, decodeUrl(secret), decoded, decoded?.replace(/^[\w.@-]+:/, "")];
  const parts = secret.split(/[\s;:,"']|\\+n|=(?=[^=])/).filter((part) => looksRandom(part, 20));
  return [...new Set([...forms, ...parts])].filter(
    (form): form is string => typeof form === "string" && isDistinctive(form),
  );
}

function decodeUrl(text: string): string {
  return text.replace(/%[2-7][\dA-F]/gi, decodeURIComponent);
}
