import { asArray, asObject } from "../../../src/core/json.ts";
import { readJson } from "../../../src/files/text.ts";

/** Counts the commands that these hook files run at any of the events. */
export function countHandlers(files: string[], events: string[]): number {
  const entries = [...new Set(files)].flatMap((file) => {
    const hooks = asObject(asObject(readIfAllowed(file)).hooks);
    return events.flatMap((event) => asArray(hooks[event]));
  });
  return entries.reduce<number>((count, entry) => count + Math.max(1, asArray(asObject(entry).hooks).length), 0);
}

function readIfAllowed(file: string): unknown {
  try {
    return readJson(file);
  } catch {
    // The agent cannot read this file either, so none of its hooks run.
    return undefined;
  }
}
