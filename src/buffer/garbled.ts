/*
 * PowerShell 5.1 reads Cursor's UTF-8 payload in the system's code page and pipes it on as UTF-8, behind a byte-order
 * mark. The result is valid text in which `José` has become `JosÃ©`, so its `.cai.env` would not be found.
 */
import { isUtf8 } from "node:buffer";
import { existsSync, readdirSync } from "node:fs";
import { basename, dirname, isAbsolute } from "node:path";

/** Windows' code pages with one byte for each character. The double-byte ones lose bytes, and cannot be reversed. */
const CODE_PAGES = [1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874];
const DOUBLE_BYTE_PAGES = ["shift_jis", "gbk", "euc-kr", "big5"];
/** What decoders make of bytes that are no character. They do not agree. */
const UNDECODED = /[?\u30fb\ufffd\p{Co}\p{Cc}]/u;
export const NON_ASCII = /[^\0-\x7f]/;
const MAX_PATH_LENGTH = 4096;

const byteTables = new Map<number, Map<string, number>>();
/** For a folder's name, how each double-byte page reads its first character that is not ASCII. */
const firstReadings = new Map<string, (string | undefined)[]>();

/**
 * The text as it was before PowerShell misread it, or undefined if no code page explains it. Real text almost never
 * passes: every one of its non-ASCII characters would have to be a byte of valid UTF-8.
 */
export function repairText(text: string): string | undefined {
  if (!NON_ASCII.test(text)) return undefined;
  for (const page of CODE_PAGES) {
    const bytes = encodeIn(page, text);
    if (bytes && isUtf8(bytes)) return bytes.toString();
  }
  return undefined;
}

/**
 * The paths in a payload that may be garbled, so that nobody can tell which `.cai.env` covers it: the path breaks
 * off at a name that is not plain ASCII, in a folder that does hold folders with such names.
 */
export function listGarbledPaths(value: unknown): string[] {
  if (typeof value === "object" && value !== null) return Object.values(value).flatMap(listGarbledPaths);
  if (typeof value !== "string" || value.length > MAX_PATH_LENGTH || !isUnusual(value) || value.includes("\n"))
    return [];
  // Cursor spells a workspace root `/c:/dev/x`.
  return [value.replace(/^\/(?=[a-z]:)/i, "")].filter(isGarbledPath);
}

function isGarbledPath(whole: string): boolean {
  let path = whole;
  if (!isAbsolute(path) || /^[/\\]{2}/.test(path) || existsSync(path)) return false;
  while (dirname(path) !== path && !existsSync(dirname(path))) path = dirname(path);
  return isUnusual(basename(path)) && listNonAsciiFolders(dirname(path)).length > 0;
}

/**
 * Whether `garbled` may be what PowerShell made of `name`. In a double-byte page only the first character that is not
 * ASCII is compared, since a lost byte shifts all the others.
 */
export function mayBeGarbledFrom(garbled: string, name: string): boolean {
  const at = name.search(NON_ASCII);
  if (at === -1 || !NON_ASCII.test(garbled) || !garbled.startsWith(name.slice(0, at))) return false;
  if (repairText(garbled) === name) return true;
  const found = garbled.charAt(at);
  const readings = firstReadings.get(name) ?? DOUBLE_BYTE_PAGES.map((page) => decodeIn(page, Buffer.from(name))[at]);
  firstReadings.set(name, readings);
  return readings.some((read) => (UNDECODED.test(read ?? "") ? UNDECODED.test(found) : found === read));
}

/** A byte that cannot be decoded can also become a question mark. */
function isUnusual(name: string): boolean {
  return NON_ASCII.test(name) || name.includes("?");
}

export function listNonAsciiFolders(parent: string): string[] {
  try {
    const entries = readdirSync(parent, { withFileTypes: true });
    return entries.filter((entry) => !entry.isFile() && NON_ASCII.test(entry.name)).map(({ name }) => name);
  } catch {
    return [];
  }
}

function encodeIn(page: number, text: string): Buffer | undefined {
  const table = byteTables.get(page) ?? buildByteTable(page);
  byteTables.set(page, table);
  const bytes = Buffer.allocUnsafe(text.length);
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    const byte = code < 0x80 ? code : table.get(text.charAt(index));
    if (byte === undefined) return undefined;
    bytes[index] = byte;
  }
  return bytes;
}

function buildByteTable(page: number): Map<string, number> {
  const upperHalf = Uint8Array.from({ length: 0x80 }, (_, index) => 0x80 + index);
  const characters = [...decodeIn(`windows-${page}`, upperHalf)];
  return new Map(characters.flatMap((character, index) => (character === "\ufffd" ? [] : [[character, 0x80 + index]])));
}

/** Empty where Node was built without that code page, as some Linux distributions do. */
function decodeIn(page: string, bytes: Uint8Array): string {
  try {
    // Without `stream`, some releases of Node decode page 1252 as Latin-1.
    return new TextDecoder(page).decode(bytes, { stream: true });
  } catch {
    return "";
  }
}
