import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { NormalizedEvent } from "../../src/core/events.ts";
import { DEFAULT_POLICY } from "../../src/core/privacy/policy.ts";
import { protectTurn } from "../../src/core/privacy/protect.ts";

/** What a set's module exports. `texts` are successive messages of one turn. */
export interface SecretSet {
  secrets: { kind: string; value: string; texts: string[] }[];
  harmless: { kind: string; value: string; text: string }[];
}

const RUN = 8;

export function loadSecretSet(path: string): Promise<SecretSet> {
  return import(pathToFileURL(resolve(path)).href);
}

/** Redacts the texts as the messages of one turn, with no file name or command to help. */
export function redactMessages(texts: string[]): string[] {
  const events = texts.map((content): NormalizedEvent => ({ type: "user_message", at: 0, content }));
  const turn = protectTurn({ key: "", session: "", startedAt: 0, events }, DEFAULT_POLICY);
  return turn.events.map((event) => (event.type === "user_message" ? String(event.content) : ""));
}

/** A secret is missed if any run of 8 of its characters is left. A look-alike is hit if its value is not left whole. */
export function scoreSecretSet({ secrets, harmless }: SecretSet, redact = redactMessages) {
  const missed = secrets.filter(({ value, texts }) => {
    const left = redact(texts).join("\0");
    const starts = Array(Math.max(1, value.length - RUN + 1)).keys();
    return [...starts].some((start) => left.includes(value.slice(start, start + RUN)));
  });
  const hit = harmless.filter(
    ({ value, text }) => redact([text]).join().split(value).length < text.split(value).length,
  );
  return { missed, hit };
}
