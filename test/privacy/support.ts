import { readFileSync } from "node:fs";
import { listFiles } from "../../src/files/walk.ts";
import type { Sandbox } from "../support/sandbox.ts";

/** The files of cai's that hold this text. */
export function holders(box: Sandbox, text: string): string[] {
  return listFiles(box.caiHome, "").filter((path) => readFileSync(path, "latin1").includes(text));
}

export function rootsOf(spans) {
  return spans.filter((span) => span.parent_id === null);
}
