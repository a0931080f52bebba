import { asObject, asText } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { readRecords } from "../../src/files/records.ts";

const ID_IN_BRACKETS = /\(([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})\)/g;

export interface Fork {
  at: number;
  from: string;
}

/** The forks that led to this log, oldest first. Each writes its parent's id after the history that it copied. */
export function readForks(path: string): Fork[] {
  const records = readRecords(path, { ignore: (bytes) => !bytes.includes("session.info") });
  return [...records].flatMap(({ value }) => {
    const { infoType, message } = asObject(value.data);
    const [from, to] = [...(asText(message) ?? "").matchAll(ID_IN_BRACKETS)].slice(-2).map(([, id]) => id);
    const at = parseTime(value.timestamp);
    return infoType === "fork" && from && to && at ? [{ at, from }] : [];
  });
}
