import { asArray, asObject, asText } from "./json.ts";
import { metadataOf, numberAttribute, type Span, textAttribute } from "./span.ts";

/** What a set of model calls used. A count that no call reported is null. */
export interface Spending {
  model_calls: number;
  prompt_tokens: number | null;
  completion_tokens: number | null;
  cache_read_tokens: number | null;
  cache_write_tokens: number | null;
  /** The prompt tokens of the calls that reported their cache use: the denominator of the cache hit rate. */
  cacheable_tokens: number | null;
  cost: number | null;
  /** Calls whose cost is an estimate or is missing. */
  inexact_calls: number;
}

export interface ToolUse {
  calls: number;
  errors: number;
  duration_ms: number;
}

const COMMIT_LINE = /^\[[^\]\n]{1,200} ([\da-f]{7,64})\] /gm;

export function sumSpending(spans: Span[]): Spending {
  const total: Spending = {
    model_calls: 0,
    prompt_tokens: null,
    completion_tokens: null,
    cache_read_tokens: null,
    cache_write_tokens: null,
    cacheable_tokens: null,
    cost: null,
    inexact_calls: 0,
  };
  for (const span of spans) if (span.span_kind === "LLM") addCall(total, span);
  return total;
}

export function sumToolUse(spans: Span[]): ToolUse {
  return {
    calls: spans.length,
    errors: spans.filter(isToolError).length,
    duration_ms: spans.reduce((sum, span) => sum + durationOf(span), 0),
  };
}

/** Adds values that may be unknown. The sum stays null until at least one part is a number. */
export function addKnown(sum: number | null, part: number | null | undefined): number | null {
  return typeof part === "number" ? (sum ?? 0) + part : sum;
}

export function durationOf(span: Span): number {
  return Math.max(0, Date.parse(span.end_time) - Date.parse(span.start_time));
}

/** Sorts spans by start. Times have three or six decimals, and compare correctly as text without the final Z. */
export function byStart(a: Span, b: Span): number {
  return a.start_time.slice(0, -1) < b.start_time.slice(0, -1) ? -1 : 1;
}

export function hasFailed(span: Span): boolean {
  return span.status_code === "ERROR";
}

/** Whether a tool call failed or was denied. One that the user interrupted does not count. */
export function isToolError(span: Span): boolean {
  return span.span_kind === "TOOL" && hasFailed(span) && metadataOf(span).status !== "interrupted";
}

export function toolNameOf(span: Span): string {
  return textAttribute(span, "tool.name") ?? span.name;
}

/** The command that a tool call ran, or the file that it touched. */
export function targetOf(span: Span): string | undefined {
  const { command, path } = metadataOf(span);
  return [asText(command), asText(path)].find(isVisible);
}

/** False for a value that the user's privacy settings replaced. */
export function isVisible(text: string | undefined): text is string {
  return text !== undefined && text !== "__REDACTED__" && text !== "[redacted]";
}

/** The commits that git's reflog showed, and those that `git commit` announced in the turn's own output. */
export function findCommits(spans: Span[], root: Span | undefined): string[] {
  const recorded = asArray(asObject(root && metadataOf(root).git).commits).flatMap((commit) => asText(commit) ?? []);
  const announced = spans
    .filter((span) => span.name === "shell" && /\b(commit|cherry-pick|revert)\b/.test(targetOf(span) ?? ""))
    .flatMap((span) => [...(textAttribute(span, "output.value") ?? "").matchAll(COMMIT_LINE)])
    .flatMap(([, commit = ""]) => (recorded.some((full) => full.startsWith(commit)) ? [] : [commit]));
  return [...new Set([...recorded, ...announced])];
}

/** One spelling for a repository, however it was cloned: `example.com/team/shop`. A folder stays as it is. */
export function repositoryName(url: string): string {
  const [, host, path] = /^(?:[\w+.-]+:\/\/(?:[^/]*@)?([^/:]+)(?::\d+)?\/)(.+)$/.exec(url) ?? matchScpUrl(url) ?? [];
  return host && path ? `${host}/${path.replace(/^\/|(\.git)?\/?$/g, "")}` : url;
}

export function groupBy<Item>(items: Item[], keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

function matchScpUrl(url: string): RegExpExecArray | null {
  return /^(?:[^/@]+@)?([^/:\\]{2,}):(?!\/\/)(.+)$/.exec(url);
}

function addCall(total: Spending, span: Span): void {
  const prompt = numberAttribute(span, "llm.token_count.prompt");
  const completion = numberAttribute(span, "llm.token_count.completion");
  const cacheRead = numberAttribute(span, "llm.token_count.prompt_details.cache_read");
  const cacheWrite = numberAttribute(span, "llm.token_count.prompt_details.cache_write");
  const { cost, cost_approximate } = metadataOf(span);
  // A request that failed before any usage was reported is not billed.
  const free = prompt === undefined && completion === undefined ? hasFailed(span) : prompt === 0 && completion === 0;
  if (span.name !== "usage") total.model_calls++;
  total.prompt_tokens = addKnown(total.prompt_tokens, prompt);
  total.completion_tokens = addKnown(total.completion_tokens, completion);
  total.cache_read_tokens = addKnown(total.cache_read_tokens, cacheRead);
  total.cache_write_tokens = addKnown(total.cache_write_tokens, cacheWrite);
  if ((cacheRead ?? cacheWrite) !== undefined) total.cacheable_tokens = addKnown(total.cacheable_tokens, prompt);
  total.cost = addKnown(total.cost, cost);
  if (typeof cost === "number" ? cost_approximate === true : !free) total.inexact_calls++;
}
