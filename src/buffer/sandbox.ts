import { join } from "node:path";
import type { Paths } from "../config/paths.ts";
import { homeFolder } from "../files/home.ts";
import { type BufferEntry, listBuffer } from "./buffer.ts";

/**
 * Where bin/cai-hook puts events inside Gemini CLI's macOS sandbox, which may write to `~/.cache` and not to `CAI_HOME`.
 * The path repeats that of `CAI_HOME`, so that two installations do not take each other's events.
 */
export function sandboxBuffer({ home }: Paths): string {
  return join(homeFolder(process.env), ".cache", "cai", home.replace(/^([a-z]):/i, "$1"), "buffer");
}

/** The event files of the buffer, then those of the sandbox's. */
export function listAllBuffers(paths: Paths): BufferEntry[] {
  return [...listBuffer(paths.buffer), ...listSandboxBuffer(paths)];
}

function listSandboxBuffer(paths: Paths): BufferEntry[] {
  try {
    return listBuffer(sandboxBuffer(paths));
  } catch {
    // A cache folder that the user may not read is one that their hooks could not write to.
    return [];
  }
}
