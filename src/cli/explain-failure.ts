import { createLogger } from "../config/log.ts";
import { findHome, pathsIn } from "../config/paths.ts";
import { loadSettings } from "../config/settings.ts";
import { codeOf, messageOf, UserError } from "../core/errors.ts";
import { isDamage, moveStoreAside } from "../store/open.ts";

const NEXT_STEPS: Record<string, string> = {
  EACCES: "Check who owns it and its permissions.",
  EPERM: "Check who owns it and its permissions.",
  ENOSPC: "Free some disk space, then run the command again.",
  EROFS: "Set CAI_HOME to a folder that can be written.",
};

/** Words for a failure that no command expected. A damaged store is moved aside here, so that the next run works. */
export function explainFailure(error: unknown): string {
  if (error instanceof UserError) return error.message;
  const { store } = pathsIn(findHome());
  if (isDamage(error)) return moveStoreAside(store, error);
  const cause = error instanceof Error && isDebugging() ? error.stack : messageOf(error);
  if (codeOf(error) === "ERR_SQLITE_ERROR") return `Cannot use the store ${store}: ${cause}. Run \`cai doctor\`.`;
  return `${cause}. ${NEXT_STEPS[codeOf(error) ?? ""] ?? "Run `cai doctor`, or set TRACES_DEBUG=1 for details."}`;
}

/** A flush that a hook started has nobody to tell. The settings may be what failed. */
export function logFailure(message: string): void {
  let target = { logFile: pathsIn(findHome()).log, debug: false };
  try {
    target = loadSettings({ background: true });
  } catch {
    // The default log it is.
  }
  createLogger(target).error(message);
}

function isDebugging(): boolean {
  try {
    return loadSettings().debug;
  } catch {
    return false;
  }
}
