import { closeSync, constants, fstatSync, openSync, readFileSync, type Stats, statSync } from "node:fs";
import { codeOf } from "../core/errors.ts";
import { parseJson } from "../core/json.ts";

export type Encoding = "utf8" | "utf16le" | "utf16be";

/** Uses the byte-order mark or, without one, the zero bytes that UTF-16 gives to ASCII characters. */
export function detectEncoding(head: Buffer): { encoding: Encoding; markLength: number } {
  const [a, b, c, d] = head;
  if (a === 0xef && b === 0xbb && c === 0xbf) return { encoding: "utf8", markLength: 3 };
  if (a === 0xff && b === 0xfe) return { encoding: "utf16le", markLength: 2 };
  if (a === 0xfe && b === 0xff) return { encoding: "utf16be", markLength: 2 };
  if (a && b === 0 && c && d === 0) return { encoding: "utf16le", markLength: 0 };
  if (a === 0 && b && c === 0 && d) return { encoding: "utf16be", markLength: 0 };
  return { encoding: "utf8", markLength: 0 };
}

export function decodeAs(bytes: Buffer, encoding: Encoding): string {
  if (encoding !== "utf16be") return bytes.toString(encoding);
  return Buffer.from(bytes.subarray(0, bytes.length & ~1))
    .swap16()
    .toString("utf16le");
}

export function decodeText(bytes: Buffer): string {
  const { encoding, markLength } = detectEncoding(bytes);
  return decodeAs(bytes.subarray(markLength), encoding);
}

/** The text of a small file in any Unicode encoding, or undefined if there is no such file. */
export function readText(path: string): string | undefined {
  return unlessMissing(() => decodeText(readFileSync(path)));
}

/** Undefined if the file is missing or is not JSON. */
export function readJson(path: string): unknown {
  const text = readText(path);
  return text === undefined ? undefined : parseJson(text);
}

export function statIfPresent(path: string): Stats | undefined {
  return unlessMissing(() => statSync(path, { throwIfNoEntry: false }));
}

export function unlessMissing<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
    throw error;
  }
}

/** A descriptor, or undefined if there is no such file. Opening a named pipe the usual way would wait for ever. */
export function openRegularFile(path: string): number | undefined {
  const file = unlessMissing(() => openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0)));
  if (file === undefined || fstatSync(file).isFile()) return file;
  closeSync(file);
  throw new Error("it is not a regular file");
}
