import { appendFileSync, mkdirSync, renameSync } from "node:fs";
import { dirname } from "node:path";
import { redactSecrets } from "../core/privacy/secrets.ts";
import { readText, statIfPresent } from "../files/text.ts";

const MAX_LOG_BYTES = 2 * 1024 * 1024;

/** Messages hold ids, counts, paths and causes, never conversation text. */
export interface Logger {
  debug(message: string): void;
  /** Written even when debugging is off. */
  error(message: string): void;
}

export const SILENT_LOGGER: Logger = { debug() {}, error() {} };

export function createLogger({ logFile, debug }: { logFile: string; debug: boolean }): Logger {
  const write = (level: string, message: string) => {
    const text = redactSecrets(message).replace(/\p{Cc}+/gu, " ");
    try {
      mkdirSync(dirname(logFile), { recursive: true, mode: 0o700 });
      const stats = statIfPresent(logFile);
      if (stats?.isFile() && stats.size > MAX_LOG_BYTES) renameSync(logFile, `${logFile}.1`);
      appendFileSync(logFile, `${new Date().toISOString()} ${level} [${process.pid}] ${text}\n`, { mode: 0o600 });
    } catch {
      // A full or read-only disk must not stop the work that was being logged.
    }
  };
  return { debug: (message) => debug && write("debug", message), error: (message) => write("error", message) };
}

export function lastLoggedError(logFile: string): { at: number; message: string } | undefined {
  if (!statIfPresent(logFile)?.isFile()) return undefined;
  const [, time, message] = [...(readText(logFile) ?? "").matchAll(/^(\S+) error \[\d+\] (.*)$/gm)].at(-1) ?? [];
  return time && message ? { at: Date.parse(time), message } : undefined;
}
