import { appendFileSync } from "node:fs";
import type { Paths } from "../config/paths.ts";
import { UserError } from "../core/errors.ts";
import { asAmount, asText } from "../core/json.ts";
import { KnownSecrets, type SecretDigest } from "../core/privacy/known-secrets.ts";
import { readRecords } from "../files/records.ts";
import { statIfPresent } from "../files/text.ts";

const VERSION = 1;

let cache: { stamp: string; values: KnownSecrets } | undefined;

/**
 * The values that were given to `cai scrub`, for `KnownSecrets.given`. Their keyed digests are in an append-only file
 * apart from the database, so that a rebuilt store does not get them back. It is read again whenever it has changed.
 */
export function loadGivenValues(paths: Paths, key: Buffer | undefined): KnownSecrets | undefined {
  const stats = statIfPresent(paths.givenValues);
  if (!stats) return undefined;
  const stamp = `${paths.givenValues} ${stats.size} ${stats.mtimeMs}`;
  if (cache?.stamp !== stamp) cache = { stamp, values: new KnownSecrets(key, readDigests(paths.givenValues), "given") };
  return cache.values;
}

export function saveGivenValues(paths: Paths, key: Buffer, values: string[]): void {
  const given = new KnownSecrets(key, [], "given");
  for (const value of values) given.add(value);
  const saved = new Set(readDigests(paths.givenValues).map(({ digest }) => digest));
  // The newline comes first, so that an entry never joins a line that a full disk left incomplete.
  const lines = given
    .listAdded()
    .filter(({ digest }) => !saved.has(digest))
    .map((digest) => `\n${JSON.stringify({ version: VERSION, ...digest })}`);
  appendFileSync(paths.givenValues, lines.join(""), { mode: 0o600, flush: true });
}

function readDigests(path: string): SecretDigest[] {
  return [...readRecords(path)].map(({ value }) => {
    if (value.version !== VERSION) throw new UserError(`${path} was written by a newer cai.`, "Upgrade cai.");
    return { anchor: Number(value.anchor), length: asAmount(value.length) ?? 0, digest: asText(value.digest) ?? "" };
  });
}
