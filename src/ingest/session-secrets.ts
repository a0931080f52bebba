import { KnownSecrets } from "../core/privacy/known-secrets.ts";
import { replaceInvalidCharacters } from "../core/privacy/scrub.ts";
import { loadGivenValues } from "../store/given-values.ts";
import { createDigestKey, readDigestKey } from "../store/secret-digests.ts";
import type { IngestContext } from "./context.ts";
import type { TraceSpans } from "./span-writer.ts";

/** The secrets of a session's earlier turns. They are read for each turn, since another thread may have added some. */
export function loadSessionSecrets(context: IngestContext, id: string, uncommitted: TraceSpans[] = []): KnownSecrets {
  const { paths } = context.settings;
  // A dry run creates no file. Its threads share a random name, which serves as the key.
  context.digestKey ??=
    readDigestKey(paths) ?? (context.dryRun ? Buffer.from(context.spanIdSetName) : createDigestKey(paths));
  const session = replaceInvalidCharacters(id);
  const recent = uncommitted.flatMap(({ trace, secretDigests = [] }) =>
    trace.session === session ? secretDigests : [],
  );
  const known = new KnownSecrets(context.digestKey, [...context.writer.secretDigests(session), ...recent]);
  known.given = loadGivenValues(paths, context.digestKey);
  return known;
}
