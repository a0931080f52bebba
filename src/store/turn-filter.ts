import { repositoryName } from "../core/summary.ts";
import { deepSearchConditions } from "./deep-search.ts";
import { type Condition, searchConditions } from "./search.ts";

export interface TurnFilter {
  text?: string;
  /** Also look for `text` in tool input and output. */
  deep?: boolean;
  /** Epoch milliseconds: the turn began at or after `since`, and before `until`. */
  since?: number;
  until?: number;
  agent?: string;
  model?: string;
  status?: string;
  session?: string;
  user?: string;
  /** A repository's URL or name, or a working folder. */
  repo?: string;
  /** A commit that the turn made, in full or abbreviated. */
  commit?: string;
  instructions?: string;
  signal?: string;
  /** The label of one of the user's annotations. */
  label?: string;
}

/** An imported turn has a folder but no repository, so it borrows that of a live turn in the same folder. */
export const REPOSITORY_OR_FOLDER = `coalesce(turns.repo,
  (SELECT repo FROM turns AS live WHERE live.cwd = turns.cwd AND live.repo IS NOT NULL LIMIT 1), turns.cwd)`;

/** The WHERE clause over `turns`. What the user typed goes in as parameters, and never as a pattern. */
export function whereClause(filter: TurnFilter): Condition {
  const conditions = [
    ifDefined(filter.since, (since) => ({ sql: "turns.started_at >= ?", parameters: [since] })),
    ifDefined(filter.until, (until) => ({ sql: "turns.started_at < ?", parameters: [until] })),
    ifDefined(filter.agent, byAgent),
    ifDefined(filter.status, (status) => bindAll(status, "turns.outcome = ?")),
    ifDefined(filter.model, (model) =>
      bindAll(model, inTable("trace", "turn_models", nameMatches("turn_models", "model"))),
    ),
    ifDefined(filter.session, bySession),
    ifDefined(filter.user, (user) => bindAll(user, nameMatches("turns", "user"))),
    ifDefined(filter.repo, byRepository),
    ifDefined(filter.commit, byCommit),
    ifDefined(filter.instructions, (hash) => bindAll(hash.toLowerCase(), "instr(turns.instructions, ?) = 1")),
    ifDefined(filter.signal, (name) => bindAll(name, inTable("trace", "annotations", "kind = 'CODE' AND name = ?"))),
    ifDefined(filter.label, (label) => bindAll(label, inTable("trace", "annotations", "label = ? COLLATE NOCASE"))),
    filter.text === undefined ? [] : (filter.deep ? deepSearchConditions : searchConditions)(filter.text),
  ].flat();
  return {
    sql: conditions.map(({ sql }) => `(${sql})`).join(" AND ") || "TRUE",
    parameters: conditions.flatMap(({ parameters }) => parameters),
  };
}

export function isEmptyFilter(filter: TurnFilter): boolean {
  return whereClause(filter).parameters.length === 0;
}

function ifDefined<Value>(value: Value | undefined, build: (value: Value) => Condition): Condition[] {
  return value === undefined ? [] : [build(value)];
}

/** Binds the one value to every placeholder. */
function bindAll(value: string, sql: string): Condition {
  return { sql, parameters: sql.split("?").slice(1).fill(value) };
}

function inTable(column: string, table: string, condition: string): string {
  return `+turns.trace IN (SELECT ${column} FROM ${table} WHERE ${condition})`;
}

/** Matches exactly if some row has that very name, and otherwise every name that contains it. */
function nameMatches(table: string, column: string): string {
  return `iif(EXISTS (SELECT 1 FROM ${table} WHERE ${column} = ?), ${column} = ?, instr(lower(${column}), lower(?)))`;
}

function byAgent(name: string): Condition {
  return bindAll(name.trim().toLowerCase().replace(/[- ]/g, "_"), "instr(turns.agent || '_', ? || '_') = 1");
}

function bySession(id: string): Condition {
  const matches = "iif(EXISTS (SELECT 1 FROM traces WHERE session_id = ?), session_id = ?, instr(session_id, ?) = 1)";
  return bindAll(id, inTable("id", "traces", matches));
}

/** Whole path segments are compared, so `shop` does not select `shop-admin`. */
function byRepository(text: string): Condition {
  const name = repositoryName(text).replaceAll("\\", "/").replace(/\/$/, "");
  const holds = (column: string) => `instr(lower('/' || replace(${column}, '\\', '/') || '/'), lower('/' || ? || '/'))`;
  return bindAll(name, `${holds("turns.cwd")} OR ${holds(REPOSITORY_OR_FOLDER)}`);
}

/** A transcript gives only an abbreviated hash, so either side may be the shorter one. */
function byCommit(commit: string): Condition {
  const hashes = `json_each('["' || replace(turns.commits, ' ', '","') || '"]')`;
  const matches = `SELECT 1 FROM ${hashes} WHERE instr(value, ?) = 1 OR instr(?, value) = 1`;
  return bindAll(commit.toLowerCase(), `turns.commits IS NOT NULL AND EXISTS (${matches})`);
}
