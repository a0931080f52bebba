import { InvalidArgumentError } from "commander";
import { UsageError } from "../core/errors.ts";
import { parseTime } from "../core/time.ts";

const UNIT_MS: Record<string, number> = { s: 1e3, m: 6e4, h: 36e5, d: 864e5, w: 6048e5 };

export const AGENT_OPTION = ["--agent <agent>", "only this agent (default: AGENT_TYPE, else all)"] as const;
export const DRY_RUN_OPTION = [
  "--dry-run",
  "print the spans that would be sent, one JSON object per line, and change nothing",
] as const;
export const TURN_ID_HELP = "a turn's id, a prefix of it, or last";

/** The examples at the end of a command's help. */
export function formatExamples(...commands: string[]): string {
  return `\nExample${commands.length > 1 ? "s" : ""}:\n${commands.map((command) => `  $ ${command}`).join("\n")}`;
}

/** Collects the values of an option that may be given several times. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** Epoch milliseconds for `--since` and `--until`: an age such as 7d, a local date or time, or a time with a zone. */
export function parseTimeOption(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?([smhdw])$/.exec(text) ?? [];
  if (amount) return Date.now() - Number(amount) * (UNIT_MS[unit] ?? 0);
  if (text === "today" || text === "yesterday") return new Date().setHours(text === "today" ? 0 : -24, 0, 0, 0);
  const [, date, clock = "00:00"] = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?))?$/.exec(text) ?? [];
  const time = date ? Date.parse(`${date}T${clock}`) : text.length > 8 ? parseTime(text) : undefined;
  if (time !== undefined && !Number.isNaN(time)) return time;
  throw new UsageError(`"${text}" is not a time.`, "Write it like 7d, 12h, today, 2026-12-01 or 2026-12-01T09:00Z.");
}

export function parseCount(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a whole number.");
}

export function parseText(text: string): string {
  if (text.trim() !== "") return text.trim();
  throw new InvalidArgumentError("It must not be empty.");
}

export function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= 65535) return Number(text);
  throw new InvalidArgumentError("A port is a whole number from 1 to 65535.");
}
