import { readFileSync } from "node:fs";
import { relative } from "node:path";
import { listFiles } from "../../src/files/walk.ts";
import type { Sandbox } from "../support/sandbox.ts";

/** The files below CAI_HOME that hold this text in either case. A write-ahead log counts as its database. */
export function holders(box: Sandbox, text: string): string[] {
  const names = listFiles(box.caiHome, "")
    .filter((path) => readFileSync(path, "latin1").toLowerCase().includes(text.toLowerCase()))
    .map((path) => relative(box.caiHome, path).replace(/-wal$/, ""));
  return [...new Set(names)];
}
