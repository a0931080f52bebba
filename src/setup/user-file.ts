import { readFileSync } from "node:fs";
import { messageOf, UserError } from "../core/errors.ts";
import { decodeText, detectEncoding, unlessMissing } from "../files/text.ts";

/** A text file that the user may have written, with its bytes, so that it can be written back in the same encoding. */
export interface UserFile {
  path: string;
  /** Undefined if there is no such file. */
  bytes: Buffer | undefined;
  text: string;
}

export function readUserFile(path: string): UserFile {
  const bytes = readBytes(path);
  const file = { path, bytes, text: bytes ? decodeText(bytes) : "" };
  if (bytes && !encodeLike(file, file.text).equals(bytes)) {
    throw new UserError(`${path} is neither UTF-8 nor UTF-16, so cai left it alone.`, "Save it as UTF-8.");
  }
  return file;
}

export function readBytes(path: string): Buffer | undefined {
  try {
    return unlessMissing(() => readFileSync(path));
  } catch (error) {
    throw new UserError(`Cannot read ${path}: ${messageOf(error)}.`, "Make it a file that you can read.");
  }
}

/** `text` in the file's own encoding, with its byte-order mark. */
export function encodeLike({ bytes = Buffer.alloc(0) }: UserFile, text: string): Buffer {
  const { encoding, markLength } = detectEncoding(bytes);
  const body = Buffer.from(text, encoding === "utf8" ? "utf8" : "utf16le");
  return Buffer.concat([bytes.subarray(0, markLength), encoding === "utf16be" ? body.swap16() : body]);
}
