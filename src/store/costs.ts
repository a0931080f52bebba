import type { Span } from "../core/span.ts";
import type { Store } from "./store.ts";
import { type TurnFilter, whereClause } from "./turn-filter.ts";
import { indexSpans } from "./turn-index.ts";

const TURNS_PER_TRANSACTION = 200;
const SPANS_PER_PAGE = 500;

/** A model of stored calls, with what decides the price that a back end needs for it. */
export interface UsedModel {
  model: string;
  provider?: string;
  fast: boolean;
  /** Whether a single call, and whether a sum of calls, had enough input for a long-context price. */
  hasLongCall: boolean;
  hasLongSum: boolean;
  /** Tokens written to the one-hour cache, less those written to the five-minute one. */
  hourCacheLead: number;
}

/** Tokens were counted and none of them has a cost. */
const IS_UNPRICED = `turn_models.cost IS NULL
  AND coalesce(turn_models.prompt_tokens, 0) + coalesce(turn_models.completion_tokens, 0) > 0`;

export function listStoredModels(store: Store): { model: string; unpriced: number }[] {
  return store.all(`SELECT model, max(${IS_UNPRICED}) unpriced FROM turn_models WHERE model <> '' GROUP BY model`);
}

/** The models whose tokens have no cost in these turns, the most used first. */
export function listUnpricedModels(store: Store, filter: TurnFilter = {}): string[] {
  const { sql, parameters } = whereClause(filter);
  const rows = store.all<{ model: string }>(
    `SELECT model FROM turn_models CROSS JOIN turns USING (trace) WHERE model <> '' AND ${IS_UNPRICED} AND ${sql}
     GROUP BY model ORDER BY total(turn_models.prompt_tokens) DESC, model`,
    ...parameters,
  );
  return rows.map(({ model }) => model);
}

/**
 * Passes the calls of every turn that used one of these models to `reprice`, saves those that it changed, and updates
 * the turns' totals. Nothing is sent again.
 */
export function updateCosts(store: Store, models: string[], reprice: (span: Span) => boolean): void {
  const traces = store.all<{ trace: number }>(
    "SELECT DISTINCT trace FROM turn_models WHERE model IN (SELECT value FROM json_each(?))",
    JSON.stringify(models),
  );
  for (let from = 0; from < traces.length; from += TURNS_PER_TRANSACTION) {
    store.transaction(() => {
      for (const { trace } of traces.slice(from, from + TURNS_PER_TRANSACTION)) updateTurn(store, trace, reprice);
    });
  }
}

/** The LLM spans in a range of rows of `spans`, the first row left out. */
export function* readModelCalls(store: Store, afterRow: number, lastRow: number): Generator<Span> {
  for (let from = afterRow; from < lastRow; from += SPANS_PER_PAGE) {
    const sql = "SELECT body FROM spans WHERE id > ? AND id <= ? AND body ->> '$.span_kind' = 'LLM'";
    for (const { body } of store.all<{ body: string }>(sql, from, from + SPANS_PER_PAGE)) yield JSON.parse(body);
  }
}

function updateTurn(store: Store, trace: number, reprice: (span: Span) => boolean): void {
  const rows = store.all<{ id: number; body: string }>(
    "SELECT id, body FROM spans WHERE trace = ? AND body ->> '$.span_kind' = 'LLM'",
    trace,
  );
  const changed = rows.map(({ id, body }) => ({ id, span: JSON.parse(body) })).filter(({ span }) => reprice(span));
  for (const { id, span } of changed) store.run("UPDATE spans SET body = ? WHERE id = ?", JSON.stringify(span), id);
  if (changed.length > 0) indexSpans(store, trace, []);
}
