const ISO_LIKE =
  /^(\d{4})[-/](\d\d)[-/](\d\d)[Tt ](\d\d:\d\d(?::\d\d)?)(?:[.,](\d+))? ?(Z|z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$/;
const WITH_MONTH_NAME_AND_ZONE = /^(?=.*\b[A-Z][a-z]{2}\b).* \d{4},? \d\d:\d\d(:\d\d)? (GMT|UTC|[+-]\d{4})$/;
const LATEST = Date.UTC(2200, 0);
const MINUTE_MS = 60_000;

let cachedMinute = { start: -1, text: "" };

/**
 * Epoch milliseconds from an ISO 8601 or RFC 2822 time, or from epoch seconds, milli-, micro- or nanoseconds.
 * A time with no zone is UTC, as agents write it. An ambiguous spelling, such as 01/02/2026, is not guessed.
 */
export function parseTime(value: unknown): number | undefined {
  const time =
    typeof value === "number" ? parseEpoch(value) : typeof value === "string" ? parseTimeText(value) : Number.NaN;
  return time > 0 && time < LATEST ? time : undefined;
}

/** ISO 8601 in UTC, with microseconds only when the time has a fraction of a millisecond. */
export function formatTime(time: number): string {
  const whole = Math.floor(time);
  const withinMinute = whole % MINUTE_MS;
  // toISOString is slow, and consecutive spans usually fall in the same minute, so that part is cached.
  if (cachedMinute.start !== whole - withinMinute)
    cachedMinute = { start: whole - withinMinute, text: new Date(whole).toISOString().slice(0, 17) };
  const digits = String(100_000 + withinMinute);
  const micros = Math.min(999, Math.round((time - whole) * 1000));
  return `${cachedMinute.text}${digits.slice(1, 3)}.${digits.slice(3)}${micros === 0 ? "" : String(micros).padStart(3, "0")}Z`;
}

function parseEpoch(value: number): number {
  if (value < 1e11) return Math.round(value * 1000);
  if (value < 1e14) return value;
  return Math.round(value / (value < 1e17 ? 1e3 : 1e6));
}

function parseTimeText(value: string): number {
  if (value.length === 24 && value[10] === "T" && value[19] === "." && value[23] === "Z") return Date.parse(value);
  const text = value.trim();
  if (/^\d{9,}(\.\d+)?$/.test(text)) return parseEpoch(Number(text));
  const match = ISO_LIKE.exec(text);
  if (!match) return WITH_MONTH_NAME_AND_ZONE.test(text) ? Date.parse(text) : Number.NaN;
  const [, year, month, day, clock = "", fraction = "0", zone = "Z"] = match;
  const digits = zone.replace(":", "").padEnd(5, "0");
  const offset = /^[+-]/.test(zone) ? `${digits.slice(0, 3)}:${digits.slice(3)}` : "Z";
  return Date.parse(
    `${year}-${month}-${day}T${clock.padEnd(8, ":00")}.${fraction.padEnd(3, "0").slice(0, 3)}${offset}`,
  );
}

/** The date in the local time zone, as 2026-01-31. */
export function localDate(time: number): string {
  const date = new Date(time);
  return `${date.getFullYear()}-${twoDigits(date.getMonth() + 1)}-${twoDigits(date.getDate())}`;
}

export function twoDigits(value: number): string {
  return String(value).padStart(2, "0");
}
