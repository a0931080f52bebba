import { parseJson } from "../core/json.ts";
import { DEFAULT_POLICY, HIDE_FLAGS, type Policy } from "../core/privacy/policy.ts";
import { type Layer, Lookup } from "./layer.ts";

/** The settings that one shell or one repository may use to hide more. Both hooks record them with each event. */
export const RESTRICTION_NAMES = [
  "TRACES_ENABLED",
  "TRACES_METADATA_ONLY",
  "TRACES_SKIP",
  "CURSOR_TRACES_SKIP",
  "TRACES_REDACT_PATTERNS",
  "TRACES_IMAGES",
  ...HIDE_FLAGS.map((flag) => `OPENINFERENCE_HIDE_${flag}`),
];

export function resolvePolicy(lookup: Lookup, project: string | undefined): Policy {
  const base: Policy = {
    ...DEFAULT_POLICY,
    redact: lookup.flag("TRACES_REDACT") ?? true,
    maxValueBytes: lookup.size("TRACES_MAX_VALUE_BYTES", 256) ?? DEFAULT_POLICY.maxValueBytes,
    maxImageBytes: lookup.size("TRACES_MAX_IMAGE_BYTES", 0) ?? readOpenInferenceImageLimit(lookup),
    project: project ?? DEFAULT_POLICY.project,
    user: lookup.text("TRACES_USER"),
  };
  return tighten(base, lookup);
}

/** Applies a shell's or a repository's settings to the policy. They can hide more and add tags, never reveal more. */
export function restrict(policy: Policy, layer: Layer): Policy {
  return tighten(policy, new Lookup([layer]));
}

export function readProjectName(lookup: Lookup): string | undefined {
  return lookup.parsed(["PHOENIX_PROJECT", "PHOENIX_PROJECT_NAME"], "a name without /, ? or #", (name) =>
    isProjectName(name) ? name : undefined,
  );
}

/** Phoenix takes the name as one segment of a URL path. */
export function isProjectName(name: string): boolean {
  return /^[^/?#\p{Cc}]+$/u.test(name) && !/^\.\.?$/.test(name);
}

function tighten(policy: Policy, lookup: Lookup): Policy {
  const patterns = lookup.parsed(
    ["TRACES_REDACT_PATTERNS"],
    "a regular expression, or a JSON list of them",
    parsePatterns,
  );
  const skip = lookup.list("TRACES_SKIP", "CURSOR_TRACES_SKIP").flatMap((item) => item.normalize("NFKC").split(/\s+/));
  return {
    ...policy,
    off: policy.off || lookup.flag("TRACES_ENABLED") === false,
    metadataOnly: policy.metadataOnly || lookup.flag("TRACES_METADATA_ONLY") === true,
    images: policy.images && lookup.flag("TRACES_IMAGES") !== false,
    patterns: union(policy.patterns, patterns ?? []),
    skip: union(policy.skip, skip),
    hide: union(
      policy.hide,
      HIDE_FLAGS.filter((flag) => lookup.flag(`OPENINFERENCE_HIDE_${flag}`)),
    ),
    tags: union(policy.tags, lookup.list("TRACES_TAGS")),
  };
}

function readOpenInferenceImageLimit(lookup: Lookup): number {
  const characters = lookup.count("OPENINFERENCE_BASE64_IMAGE_MAX_LENGTH");
  return characters === undefined ? DEFAULT_POLICY.maxImageBytes : Math.floor((characters * 3) / 4);
}

function parsePatterns(text: string): string[] | undefined {
  const json = parseJson(text);
  const patterns = Array.isArray(json) && json.every((item) => typeof item === "string") ? json : [text];
  try {
    for (const pattern of patterns) new RegExp(pattern);
    return patterns;
  } catch {
    return undefined;
  }
}

function union<Item>(first: Item[], second: Item[]): Item[] {
  return [...new Set([...first, ...second])];
}
