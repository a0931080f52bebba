import { UsageError } from "../core/errors.ts";
import { parseTime } from "../core/time.ts";

const UNIT_MS: Record<string, number> = { s: 1e3, m: 6e4, h: 36e5, d: 864e5, w: 6048e5 };

export function example(...commands: string[]): string {
  return `\nExample${commands.length > 1 ? "s" : ""}:\n${commands.map((command) => `  $ ${command}`).join("\n")}`;
}

/** For an option that may be given several times. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** Epoch milliseconds for `--since` and `--until`: an age such as 7d, a local date or time, or a time with a zone. */
export function parseMoment(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?([smhdw])$/.exec(text) ?? [];
  if (amount) return Date.now() - Number(amount) * (UNIT_MS[unit] ?? 0);
  if (text === "today" || text === "yesterday") return new Date().setHours(text === "today" ? 0 : -24, 0, 0, 0);
  const [, date, clock = "00:00"] = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?))?$/.exec(text) ?? [];
  const time = date ? Date.parse(`${date}T${clock}`) : text.length > 8 ? parseTime(text) : undefined;
  if (time !== undefined && !Number.isNaN(time)) return time;
  throw new UsageError(`"${text}" is not a time. Write it like 7d, 12h, today, 2026-12-01 or 2026-12-01T09:00Z.`);
}
