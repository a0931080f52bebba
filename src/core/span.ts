import type { GitFacts, Outcome, ToolStatus } from "./events.ts";

export type Attributes = Record<string, unknown>;

/** A span as Phoenix's JSON route takes it. */
export interface Span {
  name: string;
  context: { trace_id: string; span_id: string };
  parent_id: string | null;
  span_kind: string;
  start_time: string;
  end_time: string;
  status_code: "OK" | "ERROR" | "UNSET";
  status_message?: string;
  attributes: Attributes;
  events?: { name: string; timestamp: string; attributes: Attributes }[];
}

/** The fields of the `metadata` attribute that cai itself writes. The agent's own fields are added to them. */
export interface SpanMetadata {
  /** Root and subagents. */
  outcome?: Outcome;
  /** Root. */
  origin?: "user" | "agent" | "none";
  /** The title that the agent or the user had given the conversation when the turn was stored. */
  session_title?: string;
  cwd?: string;
  agent_version?: string;
  git?: GitFacts;
  /** LLM spans, in US dollars. Absent when the model has no known price. */
  cost?: number;
  cost_approximate?: boolean;
  /** Set where the user's price or alias was used. */
  cost_source?: "user";
  cache_write_1h_tokens?: number;
  /** With the token counts, these three let the cost be worked out again. See `ModelUse` and `Usage`. */
  fast?: boolean;
  tokens_approximate?: boolean;
  tokens_summed?: boolean;
  /** TOOL spans. */
  status?: ToolStatus | "unfinished";
  command?: string;
  path?: string;
  [field: string]: unknown;
}

export function metadataOf(span: Span): SpanMetadata {
  return (span.attributes.metadata ?? {}) as SpanMetadata;
}

/** A root's attributes with another session label. The title goes too, because it tells what the old label told. */
export function withSessionLabel(root: Span, session_label: string): Attributes {
  const { session_title, ...metadata } = metadataOf(root);
  return { ...root.attributes, session_label, ...(session_title !== undefined && { metadata }) };
}

export function textAttribute(span: Span, name: string): string | undefined {
  const value = span.attributes[name];
  return typeof value === "string" ? value : undefined;
}

export function numberAttribute(span: Span, name: string): number | undefined {
  const value = span.attributes[name];
  return typeof value === "number" ? value : undefined;
}
