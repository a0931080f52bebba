import { TURN_INDEX_SCHEMA } from "./turn-index.ts";

/** Kept in SQLite's `user_version`. Raising it takes a tested migration from every released version. */
export const STORE_VERSION = 1;

export const SCHEMA = `
-- One row per turn. "root" is the root's span id, and "ended_at" is set once that span is stored.
CREATE TABLE traces (
  id INTEGER PRIMARY KEY,
  trace_id TEXT NOT NULL UNIQUE,
  root TEXT NOT NULL,
  agent TEXT NOT NULL,
  session_id TEXT NOT NULL,
  project TEXT NOT NULL,
  cwd TEXT,
  started_at INTEGER NOT NULL,
  ended_at REAL,
  stored_at INTEGER NOT NULL
);
CREATE INDEX traces_by_session ON traces (session_id);
CREATE INDEX traces_running ON traces (started_at) WHERE ended_at IS NULL;

-- "body" is the span as JSON, exactly as it is sent.
CREATE TABLE spans (
  id INTEGER PRIMARY KEY,
  span_id TEXT NOT NULL UNIQUE,
  trace INTEGER NOT NULL REFERENCES traces ON DELETE CASCADE,
  started_at INTEGER NOT NULL,
  body TEXT NOT NULL
);
CREATE INDEX spans_by_trace ON spans (trace);

-- Spans that the destination has not yet shown that it holds. One with a "refusal" is set aside.
CREATE TABLE outbox (
  span INTEGER PRIMARY KEY REFERENCES spans ON DELETE CASCADE,
  attempts INTEGER NOT NULL DEFAULT 0,
  refusal TEXT
);

-- How far each transcript has been read. "due_at" is set while something in it is unfinished,
-- and "stamp" holds the size and time of its files when an import read them to the end.
CREATE TABLE sources (
  agent TEXT NOT NULL,
  source TEXT NOT NULL,
  state TEXT,
  due_at INTEGER,
  stamp TEXT,
  failure TEXT,
  PRIMARY KEY (agent, source)
) WITHOUT ROWID;
CREATE INDEX sources_due ON sources (due_at) WHERE due_at IS NOT NULL;

-- Buffered events whose spans are stored but whose files may not be gone yet.
CREATE TABLE consumed_events (id TEXT PRIMARY KEY) WITHOUT ROWID;

-- Turns removed after the retention period, so that they are not stored and sent again.
CREATE TABLE pruned (
  trace_id TEXT PRIMARY KEY,
  agent TEXT NOT NULL,
  session_id TEXT NOT NULL,
  started_at INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX pruned_by_session ON pruned (session_id);

-- Forgotten turns that Phoenix may still hold.
CREATE TABLE deletions (trace_id TEXT PRIMARY KEY) WITHOUT ROWID;

-- What readers could not use: "kind" is skipped or unknown.
CREATE TABLE notes (
  agent TEXT NOT NULL,
  kind TEXT NOT NULL,
  what TEXT NOT NULL,
  count INTEGER NOT NULL,
  example TEXT,
  PRIMARY KEY (agent, kind, what)
) WITHOUT ROWID;

-- Single values, such as when the last hook event arrived.
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

${TURN_INDEX_SCHEMA}`;
