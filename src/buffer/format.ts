import { isUtf8 } from "node:buffer";
import { isObject, type JsonObject, parseJson } from "../core/json.ts";
import { decodeText, detectEncoding } from "../files/text.ts";
import { listGarbledPaths, repairText } from "./garbled.ts";

/**
 * A buffer file, format 1. Both hooks write it with no parsing and no rename:
 *
 *     cai-event-1 NUL  (name=value NUL)…  NUL  payload  NUL cai-end NUL
 *
 * The fields are `agent`, `event` and the shell's privacy settings. The trailer shows that the hook finished.
 */
const SIGNATURE = "cai-event-1\0";
const MAX_DEPTH = 500;
const TRAILER = Buffer.from("\0cai-end\0");
export const GARBLED_PATH =
  "a folder's name in it is garbled, so its .cai.env cannot be checked (installing PowerShell 7 ends this)";

export interface EventFile {
  agent?: string;
  event?: string;
  /** The settings of the shell that the agent ran in. */
  variables: Record<string, string>;
  payload: Buffer;
  /** The file ends with the trailer, so the hook finished writing it. */
  complete: boolean;
}

/** Returns "newer" for a file in a format that only a later release of cai can read. */
export function decodeEventFile(bytes: Buffer): EventFile | "newer" {
  const signature = bytes.toString("latin1", 0, SIGNATURE.length);
  if (signature !== SIGNATURE && /^cai-event-\d./s.test(signature)) return "newer";
  const headerEnd = signature === SIGNATURE ? bytes.indexOf("\0\0") : -1;
  if (headerEnd === -1) return { variables: {}, payload: bytes, complete: false };
  const fields = bytes
    .toString("utf8", SIGNATURE.length, headerEnd)
    .split("\0")
    .map((field) => [field.slice(0, field.indexOf("=")), field.slice(field.indexOf("=") + 1)] as const);
  const { agent, event, ...variables } = Object.fromEntries(fields.filter(([name, value]) => name && value));
  const complete = bytes.subarray(-TRAILER.length).equals(TRAILER);
  const payload = bytes.subarray(headerEnd + 2, bytes.length - (complete ? TRAILER.length : 0));
  return { agent, event, variables, payload, complete };
}

export function encodeEventFile(agent: string, payload: Buffer): Buffer {
  return Buffer.concat([Buffer.from(`${SIGNATURE}agent=${agent}\0\0`), payload, TRAILER]);
}

/** Returns the payload as an object, a string that says why it is unusable, or undefined if it is blank. */
export function parsePayload(bytes: Buffer): JsonObject | string | undefined {
  const text = decodeText(bytes).trim();
  if (text === "") return undefined;
  const payload = parseJson(text);
  if (isObject(payload) && isTooDeep(payload)) return `the payload is nested deeper than ${MAX_DEPTH} levels`;
  if (isObject(payload)) return mayBeGarbled(bytes) ? repairPayload(payload, text) : payload;
  if (payload !== undefined) return "the payload is not a JSON object";
  return isUnicodeText(bytes) ? "the payload is not valid JSON" : "the payload is neither UTF-8 nor UTF-16 text";
}

/** False for text in a legacy code page, whose non-ASCII letters are decoded as U+FFFD. */
export function isUnicodeText(bytes: Buffer): boolean {
  return detectEncoding(bytes).encoding !== "utf8" || isUtf8(bytes);
}

/** PowerShell puts a byte-order mark before what it pipes. */
function mayBeGarbled(bytes: Buffer): boolean {
  return detectEncoding(bytes).markLength > 0 || !isUnicodeText(bytes);
}

/** A payload whose folders cannot be identified is refused, since one of them may have switched tracing off. */
function repairPayload(payload: JsonObject, text: string): JsonObject | string {
  const repaired = parseJson(repairText(text) ?? "");
  const usable = [repaired, payload].filter(isObject).find((candidate) => listGarbledPaths(candidate).length === 0);
  return usable ?? GARBLED_PATH;
}

function isTooDeep(value: unknown, depth = 0): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth > MAX_DEPTH || Object.values(value).some((inner) => isTooDeep(inner, depth + 1));
}
