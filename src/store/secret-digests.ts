import { randomBytes } from "node:crypto";
import { existsSync, linkSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import type { Paths } from "../config/paths.ts";
import { KnownSecrets, type SecretDigest } from "../core/privacy/known-secrets.ts";
import { loadGivenValues } from "./given-values.ts";
import { openSharedMemoryDatabase } from "./open.ts";
import type { Store } from "./store.ts";

/** Every turn loads its session's digests, so their number is limited. The newest are kept. */
const MAX_DIGESTS = 5000;

/** The secrets found so far in a session, for `createScrubber(policy, { known })`. It writes nothing. */
export function loadKnownSecrets(store: Store, paths: Paths, session: string): KnownSecrets {
  const key = readDigestKey(paths);
  const known = new KnownSecrets(key, listSecretDigests(store, session));
  known.given = loadGivenValues(paths, key);
  return known;
}

export function listSecretDigests(store: Store, session: string): SecretDigest[] {
  const sql = "SELECT anchor, length, digest FROM secret_digests WHERE session_id = ? ORDER BY rowid DESC LIMIT ?";
  return store.all(sql, session, MAX_DIGESTS);
}

/** The rows belong to the turn, and are deleted with it. Nothing is saved for a turn that is not in the store. */
export function saveSecretDigests(store: Store, traceId: string, session: string, digests: SecretDigest[]): void {
  const sql = `INSERT OR IGNORE INTO secret_digests (trace, session_id, anchor, length, digest)
    SELECT id, ?, ?, ?, ? FROM traces WHERE trace_id = ?`;
  for (const { anchor, length, digest } of digests.slice(0, MAX_DIGESTS))
    store.run(sql, session, anchor, length, digest, traceId);
}

/** A dry run's digests, in memory. Threads that open the same name share them. */
export function openSharedSecretDigests(name: string) {
  const database = openSharedMemoryDatabase(`${name}-secrets`);
  database.exec(`CREATE TABLE IF NOT EXISTS secret_digests
    (session_id TEXT, anchor INTEGER, length INTEGER, digest TEXT, UNIQUE (session_id, digest))`);
  return {
    list: (session: string) => listSecretDigests(database, session),
    save(session: string, digests: SecretDigest[]): void {
      for (const { anchor, length, digest } of digests.slice(0, MAX_DIGESTS))
        database.run("INSERT OR IGNORE INTO secret_digests VALUES (?, ?, ?, ?)", session, anchor, length, digest);
    },
  };
}

/** The key is a file of its own, so that a copy of the store is not enough to test guesses against the digests. */
export function readDigestKey({ digestKey }: Paths): Buffer | undefined {
  return existsSync(digestKey) ? readFileSync(digestKey) : undefined;
}

/** If several processes create the key at once, all of them get the first one's. */
export function createDigestKey({ digestKey }: Paths): Buffer {
  const draft = `${digestKey}.${randomBytes(6).toString("hex")}`;
  try {
    writeFileSync(draft, randomBytes(32).toString("hex"), { mode: 0o600, flush: true });
    try {
      linkSync(draft, digestKey);
    } catch {
      // Some file systems have no hard links.
      if (!existsSync(digestKey)) renameSync(draft, digestKey);
    }
  } finally {
    rmSync(draft, { force: true });
  }
  return readFileSync(digestKey);
}
