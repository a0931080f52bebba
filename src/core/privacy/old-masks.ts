import { isObject } from "../json.ts";
import type { Span } from "../span.ts";
import { REDACTED } from "./policy.ts";
import { listSecrets } from "./secrets.ts";

const LEAD_LENGTH = 48;
const TRAIL_LENGTH = 8;
/** Text after which the built-in rules of any release expect a secret: such a name, or a URL up to its password. */
const BEFORE_SECRET =
  /(?:(?:key|token|secret|pass|pwd|auth|cookie)\w*\\*["']?\s*[:=]+>?\s*\\*["'`]?|(?:bearer|basic) |:\/\/[^\s/:]*:)$/i;

/**
 * An earlier release masked some values that today's rules pass, such as `API_KEY=sk-...`. The function that this returns
 * masks them again in a span that was built anew, so that its turn can be corrected without showing more. Any other
 * mask may come from a setting that is gone, and is left for `revealsMore` to find.
 */
export function keepOldMasks(stored: Span[]): (span: Span) => Span {
  const places = new Map<string, RegExp>();
  mapTexts(stored, (text) => {
    const parts = text.split(REDACTED);
    for (const [index, after] of parts.slice(1).entries()) {
      const lead = parts[index]?.slice(-LEAD_LENGTH) ?? "";
      if (!BEFORE_SECRET.test(lead)) continue;
      const source = `(${escapePattern(lead)}).{1,200}?(${escapePattern(after.slice(0, TRAIL_LENGTH)) || "$"})`;
      if (!places.has(source)) places.set(source, new RegExp(source, "g"));
    }
    return text;
  });
  // A secret that the rules know shows only because they are now off, and then other secrets may show too.
  const maskValue = (whole: string, lead: string, trail: string) =>
    listSecrets(whole).length > 0 ? whole : lead + REDACTED + trail;
  const maskText = (text: string) => [...places.values()].reduce((left, place) => left.replace(place, maskValue), text);
  return (span) => (places.size === 0 ? span : (mapTexts(span, maskText) as Span));
}

function mapTexts(value: unknown, change: (text: string) => string): unknown {
  if (typeof value === "string") return change(value);
  if (Array.isArray(value)) return value.map((item) => mapTexts(item, change));
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, mapTexts(item, change)]));
}

function escapePattern(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}
