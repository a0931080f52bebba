import { UserError } from "../core/errors.ts";

/** One place that settings come from. */
export interface Layer {
  /** For messages: a file's path, or "the environment". */
  origin: string;
  values: Readonly<Record<string, string | undefined>>;
}

const SIZE_UNITS: Record<string, number> = { "": 1, k: 1024, m: 1024 * 1024 };

/**
 * Reads typed settings. An earlier layer overrides a later one. Of several names, the first is the current one and the
 * rest are aliases.
 */
export class SettingsReader {
  constructor(private readonly layers: Layer[]) {}

  text(...names: string[]): string | undefined {
    return this.parsed(names, "text", (value) => value);
  }

  flag(...names: string[]): boolean | undefined {
    return this.parsed(names, "true or false", (value) => {
      if (/^(1|true|yes|on)$/i.test(value)) return true;
      return /^(0|false|no|off)$/i.test(value) ? false : undefined;
    });
  }

  list(...names: string[]): string[] {
    return (this.text(...names) ?? "")
      .split(/[,;]/)
      .map((item) => item.trim())
      .filter(Boolean);
  }

  count(name: string): number | undefined {
    return this.parsed([name], "a whole number", (value) => (/^\d+$/.test(value) ? Number(value) : undefined));
  }

  size(name: string, minBytes: number): number | undefined {
    return this.parsed([name], `a size of at least ${minBytes} bytes, such as 65536 or 64KB`, (value) => {
      const [, digits, unit = ""] = /^(\d+) ?([km]?)i?b?$/i.exec(value) ?? [];
      const bytes = Number(digits) * (SIZE_UNITS[unit.toLowerCase()] ?? 1);
      return bytes >= minBytes ? bytes : undefined;
    });
  }

  /** `parse` returns undefined for a bad value. The message leaves the value out, since it may be a secret. */
  parsed<Value>(names: string[], expected: string, parse: (value: string) => Value | undefined): Value | undefined {
    for (const { origin, values } of this.layers) {
      for (const name of names) {
        const text = values[name]?.trim();
        if (!text) continue;
        const value = parse(text);
        if (value !== undefined) return value;
        throw new UserError(`${name} in ${origin} must be ${expected}.`, "Correct or remove it.");
      }
    }
    return undefined;
  }
}
