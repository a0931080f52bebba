import { asObject, asText } from "../core/json.ts";
import { detectSignals } from "../core/signals.ts";
import { metadataOf, type Span, textAttribute } from "../core/span.ts";
import {
  byStart,
  durationOf,
  findCommits,
  groupBy,
  isVisible,
  repositoryName,
  type Spending,
  sumSpending,
  sumToolUse,
  targetOf,
  toolNameOf,
} from "../core/summary.ts";
import { saveSignals } from "./annotations.ts";
import { indexText } from "./search.ts";
import type { Parameter, Store } from "./store.ts";

/** Only the start of a command is indexed. Longer ones are mostly the contents of files. */
const MAX_SEARCHED_COMMAND = 4096;

/**
 * Updates a turn's summary, search text and signals, inside the transaction that stores its new spans. `trace` is its
 * row id in `traces`. A turn that is stored in parts is recomputed from all its spans, so their order does not matter.
 */
export function indexSpans(store: Store, trace: number, added: Span[]): void {
  const isKnown = store.get("SELECT 1 FROM turns WHERE trace = ?", trace) !== undefined;
  if (isKnown) store.run("DELETE FROM turns WHERE trace = ?", trace);
  const spans = (isKnown ? storedSpans(store, trace) : added).toSorted(byStart);
  const root = spans.find((span) => span.parent_id === null);
  insertTurn(store, trace, spans, root);
  insertModels(store, trace, spans);
  if (!isStandaloneCommand(root)) insertTools(store, trace, spans);
  indexText(store, trace, searchableText(spans, root));
  const signals = root && !isStandaloneCommand(root) ? detectSignals(root, spans) : [];
  if (isKnown || signals.length > 0) saveSignals(store, trace, signals);
}

/** Recomputes all that is derived from a turn's spans, after they were changed. */
export function reindexTurn(store: Store, trace: number): void {
  indexSpans(store, trace, storedSpans(store, trace));
}

function storedSpans(store: Store, trace: number): Span[] {
  const rows = store.all<{ body: string }>("SELECT body FROM spans WHERE trace = ?", trace);
  return rows.map(({ body }) => JSON.parse(body));
}

function insertTurn(store: Store, trace: number, spans: Span[], root: Span | undefined): void {
  const metadata = root ? metadataOf(root) : {};
  const git = asObject(metadata.git);
  const repo = asText(git.repo);
  const tools = sumToolUse(spans.filter(isTool));
  const row = store.get<{ agent: string; started_at: number; cwd: string | null }>(
    "SELECT agent, started_at, cwd FROM traces WHERE id = ?",
    trace,
  );
  insert(store, "turns", [
    trace,
    row?.agent,
    row?.started_at,
    isStandaloneCommand(root) ? "step" : (asText(metadata.origin) ?? "user"),
    root ? (asText(metadata.outcome) ?? (root.status_code === "ERROR" ? "error" : "completed")) : "running",
    root && durationOf(root),
    tools.calls,
    tools.errors,
    ...spendingValues(sumSpending(spans)),
    asText(git.instructions),
    root ? asText(metadata.cwd) : row?.cwd,
    repo && repositoryName(repo),
    asText(git.branch),
    asText(git.commit),
    findCommits(spans, root).join(" ") || null,
    spans[0] && textAttribute(root ?? spans[0], "user.id"),
    root?.name,
  ]);
}

function insertModels(store: Store, trace: number, spans: Span[]): void {
  const calls = spans.filter((span) => span.span_kind === "LLM");
  const models = groupBy(calls, (span) => textAttribute(span, "llm.model_name") ?? "");
  if (models.size === 0) models.set("", []);
  for (const [model, own] of models) insert(store, "turn_models", [model, trace, ...spendingValues(sumSpending(own))]);
}

function insertTools(store: Store, trace: number, spans: Span[]): void {
  for (const [tool, own] of groupBy(spans.filter(isTool), toolNameOf)) {
    const { calls, errors, duration_ms } = sumToolUse(own);
    insert(store, "turn_tools", [tool, trace, calls, errors, duration_ms]);
  }
}

function searchableText(spans: Span[], root: Span | undefined): string {
  const texts = new Set<string | undefined>();
  if (root) texts.add(root.name).add(textAttribute(root, "input.value")).add(textAttribute(root, "output.value"));
  for (const span of spans) texts.add(targetOf(span)?.slice(0, MAX_SEARCHED_COMMAND));
  return [...texts].filter(isVisible).join("\n");
}

function spendingValues(spending: Spending): Parameter[] {
  return [
    spending.model_calls,
    spending.prompt_tokens,
    spending.completion_tokens,
    spending.cache_read_tokens,
    spending.cache_write_tokens,
    spending.cacheable_tokens,
    spending.cost,
    spending.inexact_calls,
  ];
}

function insert(store: Store, table: string, values: (Parameter | undefined)[]): void {
  store.run(
    `INSERT INTO ${table} VALUES (?${", ?".repeat(values.length - 1)})`,
    ...values.map((value) => value ?? null),
  );
}

function isTool(span: Span): boolean {
  return span.span_kind === "TOOL";
}

/** Whether the trace is a `cai span` command that ran outside any turn. */
function isStandaloneCommand(root: Span | undefined): boolean {
  return root !== undefined && metadataOf(root).command !== undefined;
}
