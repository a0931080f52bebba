import { applyRepository, repositoryLayers } from "../config/repository.ts";
import type { Settings } from "../config/settings.ts";
import { KnownSecrets } from "../core/privacy/known-secrets.ts";
import { createScrubber, type Scrubber } from "../core/privacy/scrub.ts";
import type { Annotation } from "../store/annotations.ts";
import { loadGivenValues } from "../store/given-values.ts";
import { readDigestKey } from "../store/secret-digests.ts";

/** Redacts as a turn in this folder would be redacted: the built-in rules, the user's and the repository's. */
export function createFolderScrubber({ policy, paths }: Settings, folder: string | undefined): Scrubber {
  const known = new KnownSecrets();
  known.given = loadGivenValues(paths, readDigestKey(paths));
  return createScrubber(repositoryLayers(folder).reduce(applyRepository, policy), { known });
}

export function scrubAnnotation<Item extends Annotation>(annotation: Item, scrub: Scrubber): Item {
  const { name, label, note } = annotation;
  return { ...annotation, name: scrub.text(name), label: label && scrub.text(label), note: note && scrub.text(note) };
}
