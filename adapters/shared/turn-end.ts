import type { ReadRequest } from "../api.ts";

/** Long enough for a slow tool, or a permission dialog left open over lunch. */
export const LONG_SILENCE_MS = 2 * 60 * 60_000;
const IMPORT_SILENCE_MS = 10 * 60_000;

export interface Activity {
  /** When the transcript was last written. Undefined if it is gone. */
  modifiedAt: number | undefined;
  /** The time of its last record. */
  lastRecordAt: number;
  /** Hooks have reported this session, and not its end. */
  hooked: boolean;
}

/**
 * When a turn with no end on record is given up as unfinished. An import goes by the records' own times,
 * because copying a file renews its date, unless hooks say that the session is alive.
 */
export function silenceEnds(request: ReadRequest, { modifiedAt, lastRecordAt, hooked }: Activity): number {
  if (modifiedAt === undefined) return 0;
  if (request.mode === "history" && !hooked) return Math.min(lastRecordAt, modifiedAt) + IMPORT_SILENCE_MS;
  return modifiedAt + LONG_SILENCE_MS;
}
