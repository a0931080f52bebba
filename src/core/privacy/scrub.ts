import { isObject, type JsonObject, parseJson } from "../json.ts";
import { collapseBase64 } from "./base64.ts";
import { listSkippedFields } from "./field-masks.ts";
import { dropMaskedFindings, type Finding, maskFindings, type Report, type SecretKind } from "./findings.ts";
import { type KnownSecrets, listSpellings } from "./known-secrets.ts";
import { type Policy, REDACTED } from "./policy.ts";
import { isSecretField } from "./rules/secret-values.ts";
import { SHORTEST_TOKEN } from "./rules/tokens.ts";
import { listSecrets, listValuesToRemember, SHORTEST_TEXT, type TextOrigin } from "./secrets.ts";

/** Phoenix's JSON encoder gives up at about 250 levels, and then silently drops the span. */
export const MAX_DEPTH = 100;
const WITHHELD = "[withheld: redaction failed]";
/** Masking can bring a value next to a name or a pattern, so a text that changed is searched again. */
const MAX_PASSES = 4;

/** Redacts text and data from outside, and replaces what Phoenix cannot store. Scrubbing a result changes nothing. */
export interface Scrubber {
  text(text: string, origin?: TextOrigin): string;
  value(value: unknown, origin?: TextOrigin): unknown;
  /** What has been masked so far. Clear it to count afresh. */
  kinds: Set<SecretKind>;
}

export interface ScrubOptions {
  /**
   * Secrets to mask wherever they stand, such as a session's from `loadKnownSecrets`. What the rules find is added to
   * it: if `known.size` has grown, scrub the earlier texts again, since they may hold the new value bare.
   */
  known?: KnownSecrets;
  /** Values that the user names. They are masked however short they are, and also with the built-in rules off. */
  values?: string[];
  /** Runs the built-in rules. Scrubbers that meet the same texts can share one from `cacheSearches`. */
  search?: typeof listSecrets;
}

export function createScrubber(policy: Policy, options: ScrubOptions = {}): Scrubber {
  const { known, values = [], search = listSecrets } = options;
  const skipped = new Set(listSkippedFields(policy));
  const given = values.filter((value) => value !== "").flatMap(listSpellings);
  const kinds = new Set<SecretKind>();
  const remembered = new Set<string>();
  const onlyBuiltIn = !known?.given && given.length === 0 && policy.patterns.length === 0;
  let lastClean: { text: string; origin?: TextOrigin; knownSize?: number } | undefined;
  let patterns: RegExp[] | undefined;

  function text(raw: string, origin?: TextOrigin): string {
    // Field names and other single words are most of the texts, and no built-in rule applies to them.
    const shortestSecret = origin || known?.size ? SHORTEST_TEXT : SHORTEST_TOKEN;
    if (onlyBuiltIn && raw.length < shortestSecret && /^[\w.-]*$/.test(raw)) return raw;
    // A tool's output and what the model saw of it, or a response and the turn's answer, are often the same text.
    if (raw === lastClean?.text && origin === lastClean.origin && known?.size === lastClean.knownSize) return raw;
    try {
      let result = replaceInvalidCharacters(skipped.size > 0 ? redactSkippedFieldsInJson(raw) : raw);
      for (let pass = 0; pass < MAX_PASSES; pass++) {
        const before = result;
        if (!onlyBuiltIn) result = mask(result, findRequested(result));
        result = collapseBase64(result);
        if (policy.redact) result = mask(result, findBuiltIn(result, origin));
        if (result === before) break;
        result = result.toWellFormed();
      }
      if (raw.length > 200 && result === raw) lastClean = { text: raw, origin, knownSize: known?.size };
      return result;
    } catch {
      return WITHHELD;
    }
  }

  function mask(raw: string, all: Finding[]): string {
    const findings = dropMaskedFindings(raw, all);
    for (const { kind } of findings) kinds.add(kind);
    return findings.length === 0 ? raw : maskFindings(raw, findings);
  }

  function findRequested(raw: string): Finding[] {
    const findings: Finding[] = [];
    const report: Report = (start, end, kind) => findings.push({ start, end, kind });
    patterns ??= policy.patterns.map((pattern) => new RegExp(pattern, "g"));
    for (const pattern of patterns)
      for (const match of raw.matchAll(pattern)) report(match.index, match.index + match[0].length, "custom pattern");
    known?.given?.find(raw, report);
    for (const value of given)
      for (let at = raw.indexOf(value); at !== -1; at = raw.indexOf(value, at + value.length))
        report(at, at + value.length, "given value");
    return findings;
  }

  function findBuiltIn(raw: string, origin?: TextOrigin): Finding[] {
    const findings = search(raw, origin).slice();
    for (const { start, end } of findings) remember(raw.slice(start, end));
    known?.find(raw, (start, end, kind) => findings.push({ start, end, kind }));
    return findings;
  }

  function remember(secret: unknown): void {
    if (!known || typeof secret !== "string" || remembered.has(secret)) return;
    for (const one of listValuesToRemember(secret)) known.add(one);
    remembered.add(secret);
  }

  function redactSkippedFieldsInJson(raw: string): string {
    if (!/^\s*[[{]/.test(raw)) return raw;
    const lower = raw.toLowerCase();
    const json = [...skipped].some((name) => lower.includes(name)) ? parseJson(raw) : undefined;
    return json === undefined ? raw : JSON.stringify(value(json));
  }

  function value(raw: unknown, origin?: TextOrigin, depth = 0): unknown {
    if (typeof raw === "string") return text(raw, origin);
    // Phoenix accepts an integer over 64 bits and then drops its span.
    if (typeof raw === "number") return Math.abs(raw) > Number.MAX_SAFE_INTEGER ? String(raw) : raw;
    if (typeof raw !== "object" || raw === null) return raw;
    if (depth >= MAX_DEPTH) return `[nested deeper than ${MAX_DEPTH} levels]`;
    return isObject(raw)
      ? scrubFields(raw, origin, depth)
      : (raw as unknown[]).map((item) => value(item, origin, depth + 1));
  }

  function scrubFields(raw: JsonObject, origin: TextOrigin | undefined, depth: number): JsonObject {
    const result: JsonObject = {};
    for (const name in raw) {
      const field = raw[name];
      if (field === undefined) continue;
      const isSkipped = skipped.size > 0 && skipped.has(name.toLowerCase());
      const hidden = isSkipped || (policy.redact && holdsSecret(raw, name));
      if (hidden && field !== REDACTED) kinds.add(isSkipped ? "skipped field" : "password or key");
      if (hidden && !isSkipped) remember(Array.isArray(field) ? field[0] : field);
      result[scrubFieldName(name)] = hidden ? REDACTED : value(field, origin, depth + 1);
    }
    return result;
  }

  function scrubFieldName(name: string): string {
    return name === "__proto__" ? "__proto__ " : text(name);
  }

  return { text, value, kinds };
}

/** Whether a field holds a secret: directly, in a list of header values, or as `{ name: "DB_PASSWORD", value }`. */
function holdsSecret(fields: JsonObject, name: string): boolean {
  const field = fields[name];
  const first = Array.isArray(field) ? field[0] : field;
  if (typeof first === "number") return /password|passwd/i.test(name) && isSecretField(name, String(first));
  const pairName =
    name === "value" || name === "Value" ? (fields.name ?? fields.Name ?? fields.key ?? fields.Key) : name;
  return typeof first === "string" && typeof pairName === "string" && isSecretField(pairName, first);
}

/** Phoenix accepts a lone surrogate, or U+0000 on PostgreSQL, and then drops the span. */
export function replaceInvalidCharacters(text: string): string {
  const wellFormed = text.toWellFormed();
  return wellFormed.includes("\0") ? wellFormed.replaceAll("\0", "\uFFFD") : wellFormed;
}
