export const HIDE_FLAGS = [
  "INPUTS",
  "OUTPUTS",
  "INPUT_MESSAGES",
  "OUTPUT_MESSAGES",
  "INPUT_TEXT",
  "OUTPUT_TEXT",
  "INPUT_IMAGES",
] as const;

export type HideFlag = (typeof HIDE_FLAGS)[number];

/** What may be kept of a turn, and how it is labelled. */
export interface Policy {
  /** Nothing of the turn is kept. */
  off: boolean;
  /** Only structure, times, tokens and cost are kept. */
  metadataOnly: boolean;
  /** The built-in secret rules apply. */
  redact: boolean;
  /** The user's own regular expressions. */
  patterns: string[];
  /** Field names whose values are replaced. */
  skip: string[];
  hide: HideFlag[];
  images: boolean;
  maxImageBytes: number;
  maxValueBytes: number;
  project: string;
  tags: string[];
  /** Replaces the user that the agent names. */
  user?: string;
}

export const DEFAULT_POLICY: Policy = {
  off: false,
  metadataOnly: false,
  redact: true,
  patterns: [],
  skip: [],
  hide: [],
  images: true,
  maxImageBytes: 1024 * 1024,
  maxValueBytes: 64 * 1024,
  project: "coding-agent-insights",
  tags: [],
};

/** The placeholder for a secret or a skipped field. */
export const REDACTED = "[redacted]";
/** OpenInference's placeholder for what an `OPENINFERENCE_HIDE_*` variable hides. */
export const HIDDEN = "__REDACTED__";

export function hasPlaceholder(text: string): boolean {
  return text.includes(REDACTED) || text.includes(HIDDEN);
}
