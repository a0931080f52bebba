import { asText, type JsonObject } from "../../../src/core/json.ts";
import { readLines } from "../../../src/files/lines.ts";
import { readRecords } from "../../../src/files/records.ts";
import type { State } from "../state.ts";

const MAX_RECORD_BYTES = 4096;
const MARK = Buffer.from('-title"');

/**
 * The session's newest title: the one that the user gave, or else the one that Claude Code made up. The saved state
 * holds no text, so it keeps the places of the records.
 */
export function readTitle(path: string, state: State): { text: string; session?: string } | undefined {
  const titles = state.titles ?? { readTo: 0 };
  for (const { bytes, start, end, terminated } of readLines(path, titles.readTo)) {
    if (!terminated) break;
    titles.readTo = end;
    if (!bytes || bytes.length > MAX_RECORD_BYTES || !bytes.includes(MARK)) continue;
    const type = /"type": ?"(custom|ai)-title"/.exec(bytes.toString())?.[1];
    if (type) titles[type === "ai" ? "generated" : "given"] = start;
  }
  state.titles = titles;
  for (const offset of [titles.given, titles.generated]) {
    const { customTitle, aiTitle, sessionId } = offset === undefined ? {} : readRecordAt(path, offset);
    const text = (asText(customTitle) ?? asText(aiTitle))?.trim();
    if (text) return { text, session: asText(sessionId) };
  }
  return undefined;
}

function readRecordAt(path: string, from: number): JsonObject {
  for (const { value } of readRecords(path, { from })) return value;
  return {};
}
