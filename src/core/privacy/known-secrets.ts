import { createHmac, randomBytes } from "node:crypto";
import type { Report } from "./findings.ts";

/** What is kept of a secret in order to know it again. Without the key, nothing can be tested against it. */
export interface SecretDigest {
  /** 20 bits of a keyed rolling hash of the value's start. It tells where in a text the digest is worth computing. */
  anchor: number;
  length: number;
  digest: string;
}

const WINDOW = 8;
export const SHORTEST_GIVEN_VALUE = 4;
export const LONGEST_VALUE = 4096;
/** A shorter value counts only as a whole word. */
const MATCHED_INSIDE_WORDS_FROM = 16;
/** A search may hash this many characters for each one of the text. Only input made for the purpose comes near it. */
const HASHING_BUDGET = 200;
const WORD_END = /(?<!\\)[A-Za-z\d]$/;
const CODE_END = /(?:\\u[\da-f]{4}|%[\dA-F]{2}|\[[\d;]*[mK]|\s-[a-zA-Z])$/;

/** Secret values that were seen before, held as keyed digests. Finds them again in one pass over a text. */
export class KnownSecrets {
  private readonly digests = new Set<string>();
  private readonly lengthsByAnchor = new Map<number, Set<number>>();
  private readonly added = new Map<string, SecretDigest[]>();
  /** Rules out most positions faster than the map can. */
  private filter: Uint8Array | undefined;
  private multiplier = 0;
  private readonly window: number;
  /** The values that were given to `cai scrub`. They are masked in every session, even with the built-in rules off. */
  given: KnownSecrets | undefined;

  /**
   * Without a key, the values are known only for the life of this object. Those that the user has `given` may be
   * shorter than those that the rules `found`, and always count inside words.
   */
  constructor(
    private key?: Buffer,
    digests: Iterable<SecretDigest> = [],
    private readonly origin: "found" | "given" = "found",
  ) {
    this.window = origin === "given" ? SHORTEST_GIVEN_VALUE : WINDOW;
    for (const digest of digests) this.insert(digest);
  }

  /** Grows whenever a new value is added. */
  get size(): number {
    return this.digests.size;
  }

  /** Remembers a value in each of its spellings. One that is too short or too long is ignored. */
  add(value: string): void {
    if (value.length < this.window || value.length > LONGEST_VALUE || this.added.has(value)) return;
    const digests = listSpellings(value).map((spelling) => ({
      anchor: this.hashWindow(spelling) >>> 12,
      length: spelling.length,
      digest: this.computeDigest(spelling),
    }));
    this.added.set(value, digests);
    for (const digest of digests) this.insert(digest);
  }

  /** The digests of what was passed to `add`, for the store. */
  listAdded(): SecretDigest[] {
    return [...this.added.values()].flat();
  }

  /** Throws if the text would take more than linear time, so that the caller withholds it. */
  find(text: string, report: Report): void {
    const { filter, window } = this;
    if (!filter || text.length < window) return;
    let budget = HASHING_BUDGET * (text.length + LONGEST_VALUE);
    const bytes = Buffer.from(text, "utf16le");
    for (const start of listLikelyStarts(bytes, window, this.getMultiplier(), filter)) {
      for (const length of this.lengthsByAnchor.get(this.hashWindow(text, start) >>> 12) ?? []) {
        if (this.origin === "found" && !canMatchAt(text, start, length)) continue;
        budget -= length + HASHING_BUDGET;
        if (budget < 0) throw new Error("Too many places look like a known secret.");
        if (this.digests.has(this.computeDigest(text.slice(start, start + length))))
          report(start, start + length, this.origin === "given" ? "given value" : "repeated secret");
      }
    }
  }

  private insert({ anchor, length, digest }: SecretDigest): void {
    this.filter ??= new Uint8Array(1 << 16);
    this.filter[anchor >>> 4] = 1;
    this.lengthsByAnchor.set(anchor, (this.lengthsByAnchor.get(anchor) ?? new Set<number>()).add(length));
    this.digests.add(digest);
  }

  private hashWindow(text: string, start = 0): number {
    const multiplier = this.getMultiplier();
    let rolling = 0;
    for (let at = start; at < start + this.window; at++) rolling = Math.imul(rolling + text.charCodeAt(at), multiplier);
    return rolling;
  }

  private getMultiplier(): number {
    this.multiplier ||= Number.parseInt(this.computeDigest("").slice(0, 8), 16) | 1;
    return this.multiplier;
  }

  private computeDigest(value: string): string {
    this.key ??= randomBytes(32);
    return createHmac("sha256", this.key).update(value).digest("hex").slice(0, 24);
  }
}

/** A value as it is, inside JSON, inside JSON twice, in a URL, and in base64. */
export function listSpellings(value: string): string[] {
  const escapeAsJson = (text: string) => JSON.stringify(text).slice(1, -1);
  const spellings = [value, escapeAsJson(value), escapeAsJson(escapeAsJson(value))];
  spellings.push(encodeURIComponent(value.toWellFormed()));
  if (value.length >= WINDOW) spellings.push(Buffer.from(value).toString("base64").replace(/=+$/, ""));
  return [...new Set(spellings)];
}

/** Where a window's rolling hash passes the filter. It reads UTF-16 bytes, which is several times faster than a string. */
function listLikelyStarts(bytes: Buffer, window: number, multiplier: number, filter: Uint8Array): number[] {
  const starts: number[] = [];
  let outgoing = 1;
  for (let count = 0; count < window; count++) outgoing = Math.imul(outgoing, multiplier);
  let rolling = 0;
  for (let at = 0, left = -2 * window; at < bytes.length; at += 2, left += 2) {
    const entering = (bytes[at] ?? 0) | ((bytes[at + 1] ?? 0) << 8);
    const leaving = left < 0 ? 0 : (bytes[left] ?? 0) | ((bytes[left + 1] ?? 0) << 8);
    rolling = Math.imul((rolling + entering - Math.imul(leaving, outgoing)) | 0, multiplier);
    if (filter[rolling >>> 16] === 1 && left >= -2) starts.push(left / 2 + 1);
  }
  return starts;
}

function canMatchAt(text: string, start: number, length: number): boolean {
  if (start + length > text.length) return false;
  if (length >= MATCHED_INSIDE_WORDS_FROM) return true;
  const before = text.slice(Math.max(0, start - 12), start);
  const runsOn = /^[A-Za-z\d]{2}/.test(text.slice(start + length - 1, start + length + 1));
  return !runsOn && (!WORD_END.test(before) || CODE_END.test(before));
}
