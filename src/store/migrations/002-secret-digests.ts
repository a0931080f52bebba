/** Keyed digests of the secrets that each turn held, by which the rest of its session is masked. */
export const SECRET_DIGESTS = `
CREATE TABLE secret_digests (
  trace INTEGER NOT NULL REFERENCES traces (id) ON DELETE CASCADE,
  session_id TEXT NOT NULL,
  anchor INTEGER NOT NULL,
  length INTEGER NOT NULL,
  digest TEXT NOT NULL,
  UNIQUE (trace, session_id, digest)
);
CREATE INDEX secret_digests_by_session ON secret_digests (session_id);
`;
