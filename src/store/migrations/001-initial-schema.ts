const SPENDING_COLUMNS = `
  model_calls INTEGER NOT NULL,
  prompt_tokens INTEGER,
  completion_tokens INTEGER,
  cache_read_tokens INTEGER,
  cache_write_tokens INTEGER,
  cacheable_tokens INTEGER,
  cost REAL,
  inexact_calls INTEGER NOT NULL`;

/** Format 1, as first released. */
export const INITIAL_SCHEMA = `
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

-- Spans whose delivery is not confirmed yet. One with a "refusal" is set aside.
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

-- Diagnostics, the input that adapters could not use: "kind" is skipped or unknown.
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

-- A summary of each trace, so that lists and totals read no span. Until the root is stored, "outcome" is running.
-- "origin" is user or agent for a turn, none for spending outside any turn, and step for a lone \`cai span\`.
CREATE TABLE turns (
  trace INTEGER PRIMARY KEY REFERENCES traces ON DELETE CASCADE,
  agent TEXT NOT NULL,
  started_at INTEGER NOT NULL,
  origin TEXT NOT NULL,
  outcome TEXT NOT NULL,
  duration_ms INTEGER,
  tool_calls INTEGER NOT NULL,
  tool_errors INTEGER NOT NULL,${SPENDING_COLUMNS},
  instructions TEXT,
  cwd TEXT,
  repo TEXT,
  branch TEXT,
  start_commit TEXT,
  commits TEXT,
  user TEXT,
  prompt TEXT
);
CREATE INDEX turns_by_start ON turns (started_at);
CREATE INDEX turns_by_folder ON turns (cwd, repo) WHERE repo IS NOT NULL;

-- These two are ordered by name, so that totals by model or tool need no sorting. An unknown model is ''.
CREATE TABLE turn_models (
  model TEXT NOT NULL,
  trace INTEGER NOT NULL REFERENCES turns ON DELETE CASCADE,${SPENDING_COLUMNS},
  PRIMARY KEY (model, trace)
) WITHOUT ROWID;
CREATE INDEX turn_models_by_trace ON turn_models (trace);

CREATE TABLE turn_tools (
  tool TEXT NOT NULL,
  trace INTEGER NOT NULL REFERENCES turns ON DELETE CASCADE,
  calls INTEGER NOT NULL,
  errors INTEGER NOT NULL,
  duration_ms INTEGER NOT NULL,
  PRIMARY KEY (tool, trace)
) WITHOUT ROWID;
CREATE INDEX turn_tools_by_trace ON turn_tools (trace);

-- The full-text index of turns. It keeps no word positions, which makes it small.
-- With secure-delete, a forgotten turn leaves none of its words behind in it.
CREATE VIRTUAL TABLE turn_search USING fts5 (text, tokenize = 'ascii', detail = none, columnsize = 0);
INSERT INTO turn_search (turn_search, rank) VALUES ('secure-delete', 1);
CREATE TRIGGER turn_search_delete AFTER DELETE ON turns BEGIN DELETE FROM turn_search WHERE rowid = old.trace; END;

-- Signals (kind CODE) and the user's feedback (HUMAN) on a turn's root span. "state" is queued, sent or refused.
-- A change gives the row a new id, so a flush that is sending the old text cannot mark the new one as sent.
CREATE TABLE annotations (
  id INTEGER PRIMARY KEY,
  trace INTEGER NOT NULL REFERENCES traces ON DELETE CASCADE,
  kind TEXT NOT NULL,
  name TEXT NOT NULL,
  label TEXT,
  score REAL,
  note TEXT,
  state TEXT NOT NULL DEFAULT 'queued',
  UNIQUE (trace, kind, name)
);
CREATE INDEX annotations_queued ON annotations (id) WHERE state = 'queued';`;
