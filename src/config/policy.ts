import { parseJson } from "../core/json.ts";
import { DEFAULT_POLICY, HIDE_FLAGS, type Policy } from "../core/privacy/policy.ts";
import { type Layer, SettingsReader } from "./layer.ts";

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

export const PROJECT_NAMES = ["PHOENIX_PROJECT", "PHOENIX_PROJECT_NAME"];

/** For a limit or a name, an earlier layer overrides a later one. Whatever any layer hides stays hidden. */
export function resolvePolicy(layers: Layer[], project: string | undefined): Policy {
  const reader = new SettingsReader(layers);
  const redact = layers.flatMap((layer) => new SettingsReader([layer]).flag("TRACES_REDACT") ?? []);
  const base: Policy = {
    ...DEFAULT_POLICY,
    redact: redact.length === 0 || redact.includes(true),
    maxValueBytes: reader.size("TRACES_MAX_VALUE_BYTES", 256) ?? DEFAULT_POLICY.maxValueBytes,
    maxImageBytes: reader.size("TRACES_MAX_IMAGE_BYTES", 0) ?? readOpenInferenceImageLimit(reader),
    project: project ?? DEFAULT_POLICY.project,
    user: reader.text("TRACES_USER"),
  };
  return layers.reduceRight(restrict, base);
}

export function readProjectName(reader: SettingsReader): string | undefined {
  return reader.parsed(PROJECT_NAMES, "a name without /, ? or #", (name) => (isProjectName(name) ? name : undefined));
}

/** Phoenix takes the name as one segment of a URL path. */
export function isProjectName(name: string): boolean {
  return /^[^/?#\p{Cc}]+$/u.test(name) && !/^\.\.?$/.test(name);
}

/** Applies one place's settings to the policy. They can hide more and add tags, never reveal more. */
export function restrict(policy: Policy, layer: Layer): Policy {
  const reader = new SettingsReader([layer]);
  const patterns = reader.parsed(
    ["TRACES_REDACT_PATTERNS"],
    "a regular expression, or a JSON list of them",
    parsePatterns,
  );
  const skip = [...reader.list("TRACES_SKIP"), ...reader.list("CURSOR_TRACES_SKIP")].flatMap((item) =>
    item.normalize("NFKC").split(/\s+/),
  );
  return {
    ...policy,
    off: policy.off || reader.flag("TRACES_ENABLED") === false,
    metadataOnly: policy.metadataOnly || reader.flag("TRACES_METADATA_ONLY") === true,
    images: policy.images && reader.flag("TRACES_IMAGES") !== false,
    patterns: union(policy.patterns, patterns ?? []),
    skip: union(policy.skip, skip),
    hide: union(
      policy.hide,
      HIDE_FLAGS.filter((flag) => reader.flag(`OPENINFERENCE_HIDE_${flag}`)),
    ),
    tags: union(policy.tags, reader.list("TRACES_TAGS")),
  };
}

/** The value of a setting that a file names again. A list of what to hide grows; for the rest, the later line wins. */
export function joinRepeated(name: string, earlier: string | undefined, later: string): string {
  const isPatterns = name === "TRACES_REDACT_PATTERNS";
  if (!earlier || !(isPatterns || /^(CURSOR_)?TRACES_SKIP$/.test(name))) return later;
  const values = [earlier, later].map((value) => value.trim()).filter(Boolean);
  return isPatterns ? JSON.stringify(values.flatMap(splitPatterns)) : values.join(",");
}

function readOpenInferenceImageLimit(reader: SettingsReader): number {
  const characters = reader.count("OPENINFERENCE_BASE64_IMAGE_MAX_LENGTH");
  return characters === undefined ? DEFAULT_POLICY.maxImageBytes : Math.floor((characters * 3) / 4);
}

function splitPatterns(text: string): string[] {
  const json = parseJson(text);
  return Array.isArray(json) && json.every((item) => typeof item === "string") ? json : [text];
}

function parsePatterns(text: string): string[] | undefined {
  const patterns = splitPatterns(text);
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
