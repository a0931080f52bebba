import type { Report } from "../findings.ts";

/** A rule runs only where one of its triggers stands, and reads a bounded stretch of text, so time stays linear. */
export interface Rule {
  /** Of two characters or more, in any letter case. */
  triggers: string[];
  /** A rule that reads on without a bound returns where it stopped, and is not run again before that position. */
  find(text: string, at: number, report: Report): number | undefined;
}

/** What the Read tools, `cat -n` and `grep -n` put before a line. */
const LINE_NUMBER = /^ *\d{1,7}(?:\t|→|[:|] ?)/;

/** Five bits for each byte, the same in both letter cases. Letters have theirs to themselves, and the rest share six. */
const CLASSES = new Uint8Array(256).map((_, byte) => {
  const character = String.fromCharCode(byte | 32);
  if (/[a-z]/.test(character)) return byte & 31;
  return 31 & (27 + [/[^ \d!`:/]/, /\d/, /[!`]/, /:/, /\//, / /].findIndex((group) => group.test(character)));
});

/**
 * Runs all rules in one pass, with a table of the triggers' first four characters. A regular expression of that many
 * alternatives would be several times slower.
 */
export function combineRules(rules: Rule[]): (text: string, report: Report) => void {
  /** For three characters, a bit for each fourth one that continues a trigger. */
  const fourths = new Int32Array(1 << 15);
  const candidates = new Map<number, { trigger: string; find: Rule["find"]; index: number }[]>();
  for (const [index, { triggers, find }] of rules.entries()) {
    for (const trigger of triggers) {
      const bits = (at: number) => CLASSES[trigger.charCodeAt(at) & 255] ?? 0;
      for (const third of trigger.length > 2 ? [bits(2)] : Array(32).keys()) {
        const three = (bits(0) << 10) | (bits(1) << 5) | third;
        fourths[three] = (fourths[three] ?? 0) | (trigger.length > 3 ? 1 << bits(3) : -1);
        candidates.set(three, [...(candidates.get(three) ?? []), { trigger, find, index }]);
      }
    }
  }
  // Bytes are read several times faster than the characters of a string.
  const reused = Buffer.allocUnsafeSlow(1 << 16);
  const resumeAt = new Int32Array(rules.length);
  return (text, report) => {
    const bytes = text.length < reused.length - 1 ? reused : Buffer.allocUnsafeSlow(text.length + 2);
    const length = bytes.write(text, "latin1");
    resumeAt.fill(0);
    for (
      let at = findCandidate(fourths, bytes, 0, length);
      at !== -1;
      at = findCandidate(fourths, bytes, at + 1, length)
    ) {
      for (const { trigger, find, index } of candidates.get(readThree(bytes, at)) ?? []) {
        if (at >= (resumeAt[index] ?? 0) && startsWithInAnyCase(text, trigger, at))
          resumeAt[index] = find(text, at, report) ?? 0;
      }
    }
  };
}

function findCandidate(fourths: Int32Array, bytes: Buffer, from: number, length: number): number {
  const classes = CLASSES;
  let three = 0;
  for (let at = from; at < length + 2; at++) {
    const next = classes[bytes[at] ?? 0] ?? 0;
    if (((fourths[three] ?? 0) >>> next) & 1 && at - 3 >= from) return at - 3;
    three = ((three << 5) | next) & 0x7fff;
  }
  return -1;
}

function readThree(bytes: Buffer, at: number): number {
  let three = 0;
  for (let index = at; index < at + 3; index++) three = (three << 5) | (CLASSES[bytes[index] ?? 0] ?? 0);
  return three;
}

export function matchAt(sticky: RegExp, text: string, at: number): RegExpExecArray | null {
  sticky.lastIndex = at;
  return sticky.exec(text);
}

/** Up to `length` characters before `at`, on the same line. */
export function readLineBefore(text: string, at: number, length: number): string {
  const before = text.slice(Math.max(0, at - length), at);
  return before.slice(before.lastIndexOf("\n") + 1);
}

/** Up to `length` characters from `at` on, on the same line. */
export function readLineAfter(text: string, at: number, length: number): string {
  const after = text.slice(at, at + length);
  const newline = after.indexOf("\n");
  return newline === -1 ? after : after.slice(0, newline);
}

/** The lines from `from` on, without their line numbers. */
export function* readLines(text: string, from = 0): Generator<{ line: string; start: number; end: number }> {
  for (let start = from; start < text.length; ) {
    const newline = text.indexOf("\n", start);
    const end = newline === -1 ? text.length : newline;
    const line = dropLineNumber(text.slice(start, end));
    yield { line: line.trimEnd(), start: end - line.length, end };
    start = end + 1;
  }
}

export function dropLineNumber(line: string): string {
  return line.replace(LINE_NUMBER, "");
}

function startsWithInAnyCase(text: string, word: string, at: number): boolean {
  if (at + word.length > text.length) return false;
  for (let index = word.length - 1; index >= 0; index--)
    if ((text.charCodeAt(at + index) | 32) !== (word.charCodeAt(index) | 32)) return false;
  return true;
}
