import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { readRecords } from "../../src/files/records.ts";
import { sandbox, toJsonLines } from "../support/sandbox.ts";
import { toZstdFrame } from "./zstd-frame.ts";

const records = Array.from({ length: 40 }, (_, index) => ({ index, text: "é".repeat(index * 500) }));
const text = Buffer.from(toJsonLines(records));

function write(bytes: Buffer): string {
  const path = sandbox().write("log.jsonl.zst", "");
  writeFileSync(path, bytes);
  return path;
}

test("a file of several frames gives the records and offsets of its text, from any offset", () => {
  const plain = [...readRecords(write(text))];
  const path = write(Buffer.concat([toZstdFrame(text.subarray(0, 300_001)), toZstdFrame(text.subarray(300_001))]));
  expect(plain.map(({ value }) => value)).toEqual(records);
  expect([...readRecords(path)]).toEqual(plain);
  expect([...readRecords(path, { from: plain[30]?.start })]).toEqual(plain.slice(30));
});

test("a file that was cut short is an error, not a shorter log", () => {
  const path = write(toZstdFrame(text).subarray(0, 200_000));
  expect(() => [...readRecords(path)]).toThrow("its compressed data is damaged or incomplete");
});
