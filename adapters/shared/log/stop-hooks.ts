import { asArray, asObject } from "../../../src/core/json.ts";
import { readJson } from "../../../src/files/text.ts";

const ALONE_MS = 1000;
/** Another hook may run a test suite before it decides. */
const SHARED_MS = 10 * 60_000;

/**
 * How long after a stop hook its turn is left open for the log to record the end.
 * Only another stop hook can send the agent back to work, so where ours is the only one the wait is short.
 */
export function stopWaitMs(handlers: number): number {
  return handlers > 1 ? SHARED_MS : ALONE_MS;
}

/** How many commands these hook files run at any of the events. */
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
    // The agent cannot read it either.
    return undefined;
  }
}
