import { readdirSync, readFileSync, renameSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { listBuffer } from "../buffer/buffer.ts";
import { decodeEventFile, parsePayload } from "../buffer/format.ts";
import { listAllBuffers } from "../buffer/sandbox.ts";
import type { Paths } from "../config/paths.ts";
import type { Settings } from "../config/settings.ts";
import { isObject } from "../core/json.ts";
import { listSpellings } from "../core/privacy/known-secrets.ts";
import { createScrubber } from "../core/privacy/scrub.ts";
import { fileContains } from "../files/contains.ts";
import { decodeText, readText, statIfPresent, unlessMissing } from "../files/text.ts";
import type { Leftover } from "./leftover.ts";

/** A session's hook events that arrived in a period. */
export interface EventRange {
  session: string;
  from: number;
  until: number;
}

/** Deletes hook payloads from the buffer and the set-aside folder. The caller holds the capture lock. */
export function deleteEventFiles(paths: Paths, ranges: EventRange[]): void {
  for (const { path, at } of [...listAllBuffers(paths), ...listBuffer(paths.setAside)]) {
    const sessions = ranges.filter(({ from, until }) => from <= at && at < until).map(({ session }) => session);
    const payload = sessions.length > 0 ? readPayload(path) : undefined;
    if (!payload || !namesSession(payload.bytes, sessions)) continue;
    for (const file of [path, `${path}.reason`]) rmSync(file, { force: true });
  }
}

/** Masks secrets in the set-aside payloads and the logs, and returns the paths of those that held any. */
export function scrubRawFiles({ paths, policy, logFile }: Settings, values: string[], dryRun: boolean): string[] {
  const changed: string[] = [];
  // Skipped fields stay, since a payload without its `cwd`, say, could not be tried again.
  const payloads = createScrubber({ ...policy, skip: [] }, { values });
  for (const { path, at } of listBuffer(paths.setAside)) {
    const payload = readPayload(path);
    if (!payload) continue;
    const json = parsePayload(payload.bytes);
    payloads.kinds.clear();
    const text = isObject(json) ? JSON.stringify(payloads.value(json)) : payloads.text(decodeText(payload.bytes));
    if (payloads.kinds.size === 0) continue;
    changed.push(path);
    if (dryRun) continue;
    replaceFile(path, Buffer.concat([payload.header, Buffer.from(text), payload.trailer]));
    utimesSync(path, at / 1000, at / 1000);
  }
  // The built-in rules ran when these were written.
  const logs = createScrubber({ ...policy, skip: [], redact: false }, { values });
  for (const path of [logFile, `${logFile}.1`].filter((file) => statIfPresent(file)?.isFile())) {
    logs.kinds.clear();
    const text = logs.text(readText(path) ?? "");
    if (logs.kinds.size === 0) continue;
    changed.push(path);
    if (!dryRun) replaceFile(path, text);
  }
  return changed;
}

/** A damaged store cannot be edited, and may hold other things that the user wants, so it is only named. */
export function findDamagedCopies(paths: Paths, texts: string[]): Leftover[] {
  return (unlessMissing(() => readdirSync(paths.home)) ?? [])
    .filter((name) => name.startsWith(`${basename(paths.store)}.damaged-`))
    .map((name) => join(paths.home, name))
    .filter((path) => fileContains(path, texts))
    .map((path) => ({
      place: path,
      problem: `${path}, a copy of a damaged store, still holds the text.`,
      hint: "cai no longer reads that file, so you can delete it.",
    }));
}

/** These are not edited, because an adapter recognises the events that it has seen by their content. */
export function findValuesInBuffer(paths: Paths, values: string[]): Leftover[] {
  const { buffer } = paths;
  if (!listAllBuffers(paths).some(({ path }) => fileContains(path, values.flatMap(listSpellings)))) return [];
  const problem = `Hook events of an unfinished turn in ${buffer} still hold a given value.`;
  return [{ place: buffer, problem, hint: "They are deleted when the turn ends, and it is stored masked." }];
}

function readPayload(path: string): Record<"header" | "bytes" | "trailer", Buffer> | undefined {
  const file = unlessMissing(() => readFileSync(path));
  const event = file && decodeEventFile(file);
  if (!file || !event || event === "newer") return undefined;
  const start = event.payload.byteOffset - file.byteOffset;
  return {
    header: file.subarray(0, start),
    bytes: event.payload,
    trailer: file.subarray(start + event.payload.length),
  };
}

/** Only top-level fields count, because another session's command or output may mention the id. */
function namesSession(bytes: Buffer, sessions: string[]): boolean {
  const payload = parsePayload(bytes);
  if (!isObject(payload)) return sessions.some((session) => decodeText(bytes).includes(`"${session}"`));
  return Object.entries(payload).some(([name, value]) => /id$/i.test(name) && sessions.some((id) => id === value));
}

function replaceFile(path: string, content: string | Buffer): void {
  writeFileSync(`${path}.new`, content, { mode: 0o600, flush: true });
  renameSync(`${path}.new`, path);
}
