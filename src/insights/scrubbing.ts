import { applyRepository, repositoryLayers } from "../config/repository.ts";
import type { Settings } from "../config/settings.ts";
import { createScrubber, type Scrubber } from "../core/privacy/scrub.ts";
import type { Annotation } from "../store/annotations.ts";

/** Redacts as a turn in this folder would be redacted: the built-in rules, the user's and the repository's. */
export function createFolderScrubber({ policy }: Settings, folder: string | undefined): Scrubber {
  return createScrubber(repositoryLayers(folder).reduce(applyRepository, policy));
}

export function scrubAnnotation<Item extends Annotation>(annotation: Item, scrub: Scrubber): Item {
  const { name, label, note } = annotation;
  return { ...annotation, name: scrub.text(name), label: label && scrub.text(label), note: note && scrub.text(note) };
}
