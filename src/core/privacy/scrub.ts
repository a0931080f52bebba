import { isObject, type JsonObject, parseJson } from "../json.ts";
import { isSecretField } from "./assignments.ts";
import { collapseBase64 } from "./base64.ts";
import { type Policy, REDACTED } from "./policy.ts";
import { redactSecrets } from "./secrets.ts";

/** Phoenix's JSON encoder gives up at about 250 levels, and then silently drops the span. */
export const MAX_DEPTH = 100;
const WITHHELD = "[withheld: redaction failed]";

/** Redacts text and data from outside, and replaces what Phoenix cannot store. */
export interface Scrubber {
  text(text: string): string;
  value(value: unknown): unknown;
}

export function createScrubber(policy: Policy): Scrubber {
  const skipped = new Set(policy.skip.map((name) => name.toLowerCase()));
  const names = new Map<string, string>();
  let patterns: RegExp[] | undefined;

  function text(raw: string): string {
    try {
      patterns ??= policy.patterns.map((pattern) => new RegExp(pattern, "g"));
      let result = skipped.size > 0 ? redactSkippedFieldsInJson(raw) : raw;
      for (const pattern of patterns) result = result.replace(pattern, (match) => match && REDACTED);
      result = collapseBase64(result);
      return replaceInvalidCharacters(policy.redact ? redactSecrets(result) : result);
    } catch {
      return WITHHELD;
    }
  }

  function redactSkippedFieldsInJson(raw: string): string {
    if (!/^\s*[[{]/.test(raw)) return raw;
    const lower = raw.toLowerCase();
    const json = [...skipped].some((name) => lower.includes(name)) ? parseJson(raw) : undefined;
    return json === undefined ? raw : JSON.stringify(value(json));
  }

  function value(raw: unknown, depth = 0): unknown {
    if (typeof raw === "string") return text(raw);
    // Phoenix accepts an integer over 64 bits and then drops its span.
    if (typeof raw === "number") return Math.abs(raw) > Number.MAX_SAFE_INTEGER ? String(raw) : raw;
    if (typeof raw !== "object" || raw === null) return raw;
    if (depth >= MAX_DEPTH) return `[nested deeper than ${MAX_DEPTH} levels]`;
    return isObject(raw) ? scrubFields(raw, depth) : (raw as unknown[]).map((item) => value(item, depth + 1));
  }

  function scrubFields(raw: JsonObject, depth: number): JsonObject {
    const result: JsonObject = {};
    for (const name in raw) {
      const field = raw[name];
      if (field === undefined) continue;
      const hidden = (skipped.size > 0 && skipped.has(name.toLowerCase())) || (policy.redact && holdsSecret(raw, name));
      result[scrubFieldName(name)] = hidden ? REDACTED : value(field, depth + 1);
    }
    return result;
  }

  function scrubFieldName(name: string): string {
    const safe = names.get(name) ?? (name === "__proto__" ? "__proto__ " : text(name));
    names.set(name, safe);
    return safe;
  }

  return { text, value };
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
