import { rmSync } from "node:fs";
import { listBuffer } from "../buffer/buffer.ts";
import { listAllBuffers } from "../buffer/sandbox.ts";
import type { Paths } from "../config/paths.ts";
import { loadSettings } from "../config/settings.ts";
import { UserError } from "../core/errors.ts";
import { withIngestContext } from "../ingest/context.ts";
import { type DrainOptions, drainOnce } from "../ingest/drain.ts";

/** How many hook payloads are on disk as they came, unredacted. */
export function countRawEvents(paths: Paths): number {
  return listAllBuffers(paths).length + listBuffer(paths.setAside).length;
}

/** Moves the buffered events into the store, and sends nothing. Returns what went wrong, if anything did. */
export async function storeBufferedEvents(
  paths: Paths,
  options: Pick<DrainOptions, "final"> = {},
): Promise<string | undefined> {
  if (listAllBuffers(paths).length === 0) return undefined;
  try {
    return await withIngestContext(loadSettings({ background: true }), false, async (context) => {
      // An adapter times a turn's silence from when it first saw the events, so the final drain must be a second one.
      await drainOnce(context);
      if (options.final) await drainOnce(context, options);
      return [...context.problems][0];
    });
  } catch (error) {
    if (error instanceof UserError) return error.message;
    throw error;
  }
}

export function deleteRawEvents(paths: Paths): void {
  for (const { path } of [...listAllBuffers(paths), ...listBuffer(paths.setAside)])
    for (const file of [path, `${path}.reason`]) rmSync(file, { force: true });
}
