import { dirname, join } from "node:path";
import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Usage } from "../../src/core/events.ts";
import { asAmount, asText, type JsonObject } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { databaseStamp, ForeignDatabaseError, readForeignDatabase } from "../../src/files/foreign-database.ts";
import { statIfPresent } from "../../src/files/text.ts";

const TABLE = "assistant_usage_events";

/** One request to a model, as `session-store.db` records it. */
export interface UsageRow {
  key: string;
  at?: number;
  model?: string;
  usage: Usage;
}

let rowCounts: { stamp: string; bySession: Map<unknown, unknown> } | undefined;

/** A session's requests, oldest first, from the database in the Copilot home that holds `log`. */
export function readUsageRows(log: string, session: string, diagnostics: Diagnostics): UsageRow[] {
  const rows = select(log, `SELECT * FROM ${TABLE} WHERE session_id = ? ORDER BY id`, [session], diagnostics);
  return rows.flatMap((row) => {
    const usage = {
      input: asAmount(row.input_tokens),
      output: asAmount(row.output_tokens),
      cacheRead: asAmount(row.cache_read_tokens),
      cacheWrite: asAmount(row.cache_write_tokens),
      reasoning: asAmount(row.reasoning_tokens),
    };
    // Row ids start again if Copilot rebuilds the database, so the key is made of what the request was.
    const key = `${session}:request:${row.created_at ?? row.id}:${usage.input}:${usage.output}`;
    return usage.input === undefined ? [] : [{ key, at: parseTime(row.created_at), model: asText(row.model), usage }];
  });
}

/** How many requests the database has for a session. An import asks this of every session, so one query serves all. */
export function countUsageRows(log: string, session: string): number {
  const path = databaseFor(log);
  const stamp = `${path} ${databaseStamp(path)}`;
  if (rowCounts?.stamp !== stamp) {
    const rows = select(log, `SELECT session_id, count(*) count FROM ${TABLE} GROUP BY session_id`, []);
    rowCounts = { stamp, bySession: new Map(rows.map((row) => [row.session_id, row.count])) };
  }
  return Number(rowCounts.bySession.get(session) ?? 0);
}

function select(log: string, sql: string, parameters: string[], diagnostics?: Diagnostics): JsonObject[] {
  const path = databaseFor(log);
  if (!statIfPresent(path)) return [];
  try {
    return readForeignDatabase(path, (database) =>
      database.hasTable(TABLE) ? database.all<JsonObject>(sql, ...parameters) : [],
    );
  } catch (error) {
    if (!(error instanceof ForeignDatabaseError)) throw error;
    diagnostics?.skipped("the token counts in a database that cannot be read", `${path}: ${error.message}`);
    return [];
  }
}

function databaseFor(log: string): string {
  return join(dirname(dirname(dirname(log))), "session-store.db");
}
