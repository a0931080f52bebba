/** Where each turn went, queues and deletions for each destination, and turns that are held back. */
export const DESTINATIONS = `
-- The servers that turns were sent to. "url" holds no credentials. The row with an empty one stands for wherever
-- format 1 sent its turns, which it did not record. A server that is no longer configured is skipped until "retry_at".
CREATE TABLE destinations (
  url TEXT PRIMARY KEY,
  protocol TEXT NOT NULL,
  retry_at INTEGER NOT NULL DEFAULT 0
) WITHOUT ROWID;
INSERT INTO destinations (url, protocol) VALUES ('', '');

-- A destination may hold some of this turn. The row is written before the first request and removed only when the
-- turn is seen to be deleted there. "queue" is the queue whose delivered spans of this turn are all at this destination.
-- "is_certain" is 0 for a turn that format 1 still had wholly queued, and so probably never sent.
CREATE TABLE copies (
  trace_id TEXT NOT NULL,
  destination TEXT NOT NULL REFERENCES destinations,
  project TEXT,
  sent_at INTEGER NOT NULL,
  queue TEXT,
  is_certain INTEGER NOT NULL DEFAULT 1,
  PRIMARY KEY (trace_id, destination)
) WITHOUT ROWID;
INSERT INTO copies (trace_id, destination, project, sent_at, is_certain)
  SELECT trace_id, '', project, unixepoch() * 1000, max(outbox.span IS NULL)
  FROM traces JOIN spans ON spans.trace = traces.id LEFT JOIN outbox ON outbox.span = spans.id GROUP BY traces.id;
INSERT OR IGNORE INTO copies (trace_id, destination, sent_at) SELECT trace_id, '', 0 FROM pruned;
INSERT OR IGNORE INTO copies (trace_id, destination, sent_at, is_certain) SELECT trace_id, '', 0, 0 FROM deletions;

-- One row for each destination in the settings. Each of these queues gets every new span and annotation, and goes to
-- the server that its settings name at the time. Other queues are named by a URL, and hold replaced turns for it.
CREATE TABLE queues (name TEXT PRIMARY KEY) WITHOUT ROWID;
INSERT INTO queues VALUES ('main');

ALTER TABLE outbox RENAME TO old_outbox;
CREATE TABLE outbox (
  span INTEGER NOT NULL REFERENCES spans ON DELETE CASCADE,
  queue TEXT NOT NULL,
  attempts INTEGER NOT NULL DEFAULT 0,
  refusal TEXT,
  PRIMARY KEY (span, queue)
) WITHOUT ROWID;
INSERT INTO outbox SELECT span, 'main', attempts, refusal FROM old_outbox;
DROP TABLE old_outbox;

-- Annotations that have not been delivered. "state" is queued or refused.
CREATE TABLE annotation_outbox (
  annotation INTEGER NOT NULL REFERENCES annotations ON DELETE CASCADE,
  queue TEXT NOT NULL,
  state TEXT NOT NULL DEFAULT 'queued',
  PRIMARY KEY (annotation, queue)
) WITHOUT ROWID;
INSERT INTO annotation_outbox SELECT id, 'main', state FROM annotations WHERE state <> 'sent';
DROP INDEX annotations_queued;
ALTER TABLE annotations DROP COLUMN state;
CREATE TRIGGER annotations_enqueue AFTER INSERT ON annotations
  BEGIN INSERT INTO annotation_outbox (annotation, queue) SELECT new.id, name FROM queues; END;

-- Copies that are out of date. src/store/deletions.ts explains "reason" and "state". "dropped_spans" is a JSON list of
-- the span ids that have left the turn, and "tried_at" the server that was configured when the deletion was given up.
ALTER TABLE deletions RENAME TO old_deletions;
CREATE TABLE deletions (
  trace_id TEXT NOT NULL,
  destination TEXT NOT NULL,
  reason TEXT NOT NULL,
  state TEXT NOT NULL DEFAULT 'pending',
  session_id TEXT,
  dropped_spans TEXT NOT NULL DEFAULT '[]',
  tried_at TEXT,
  failure TEXT,
  PRIMARY KEY (trace_id, destination),
  FOREIGN KEY (trace_id, destination) REFERENCES copies ON DELETE CASCADE
) WITHOUT ROWID;
INSERT INTO deletions (trace_id, destination, reason) SELECT trace_id, '', 'forget' FROM old_deletions;
DROP TABLE old_deletions;

-- What others added to a turn at a destination, such as annotations, kept from before the turn is deleted there until
-- it has been put back. "subject" is span, trace or session, "target" is that one's id, and "body" is JSON.
CREATE TABLE saved_additions (
  destination TEXT NOT NULL REFERENCES destinations,
  trace_id TEXT NOT NULL,
  subject TEXT NOT NULL,
  target TEXT NOT NULL,
  key TEXT NOT NULL,
  body TEXT NOT NULL,
  session_id TEXT,
  refusals INTEGER NOT NULL DEFAULT 0,
  PRIMARY KEY (destination, trace_id, subject, target, key)
);

-- A turn that is held back is in no queue, and neither are the spans that it gets later.
ALTER TABLE traces ADD COLUMN is_held INTEGER NOT NULL DEFAULT 0;`;
