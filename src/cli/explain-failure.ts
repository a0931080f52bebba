import { createLogger } from "../config/log.ts";
import { findHome, pathsIn } from "../config/paths.ts";
import { loadSettings } from "../config/settings.ts";
import { codeOf, messageOf, UserError } from "../core/errors.ts";
import { isDamage, isStoreError } from "../store/errors.ts";
import { moveStoreAside } from "../store/open.ts";

const NEXT_STEPS: Record<string, string> = {
  EACCES: "Check who owns it and its permissions.",
  EPERM: "Check who owns it and its permissions.",
  ENOSPC: "Free some disk space, then run the command again.",
  EROFS: "Set CAI_HOME to a folder that can be written.",
};

/**
 * Turns an error into a message with a next step.
 * Except in a dry run, a damaged store is moved aside here, so that the next run works.
 */
export async function explainFailure(error: unknown, isDryRun: boolean): Promise<string> {
  if (error instanceof UserError) return error.message;
  const { store } = pathsIn(findHome());
  if (isDamage(error) && isDryRun) {
    return `The store ${store} is damaged (${messageOf(error)}). Run \`cai doctor --fix\` to move it aside, then \`cai import\` to rebuild it.`;
  }
  if (isDamage(error)) return moveStoreAside(store, error).catch(messageOf);
  const cause = error instanceof Error && isDebugging() ? error.stack : messageOf(error);
  if (isStoreError(error)) return `Cannot use the store ${store}: ${cause}. Run \`cai doctor\`.`;
  return `${cause}. ${NEXT_STEPS[codeOf(error) ?? ""] ?? "Run `cai doctor`, or set TRACES_DEBUG=1 for details."}`;
}

/** Logs the failure of a background flush, whose stderr nobody reads. Works even if the settings are broken. */
export function logFailure(message: string): void {
  let target = { logFile: pathsIn(findHome()).log, debug: false };
  try {
    target = loadSettings({ background: true });
  } catch {
    // The settings cannot be loaded, so use the default log file.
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
