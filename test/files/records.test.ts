import { expect, test } from "vitest";
import { MAX_LINE_BYTES } from "../../src/files/lines.ts";
import { readRecords } from "../../src/files/records.ts";
import { sandbox } from "../support/sandbox.ts";

// U+0A0A and the pair after it put the bytes of a line end inside a character, and across two.
const RECORDS = [{ text: "é\u0a0a\u0a01\u0100😀" }, { long: "x".repeat(700_000) }, { last: true }];
const TEXT = RECORDS.map((record) => JSON.stringify(record)).join("\r\n\r\n");

function read(content, from = 0) {
  const skipped = [];
  const diagnostics = { skipped: (reason) => skipped.push(reason), unknown() {} };
  const records = [...readRecords(sandbox().write("log.jsonl", content), { from, diagnostics })];
  return { records, values: records.map(({ value }) => value), skipped };
}

test.each([
  ["UTF-8", Buffer.from(TEXT)],
  ["UTF-8 with a mark", Buffer.from(`\uFEFF${TEXT}`)],
  ["UTF-16", Buffer.from(`\uFEFF${TEXT}`, "utf16le")],
  ["big-endian UTF-16 with no mark", Buffer.from(TEXT, "utf16le").swap16()],
])("%s with CRLF and blank lines is read, also from a saved offset", (_name, bytes) => {
  const { records, values, skipped } = read(bytes);
  expect([values, skipped]).toEqual([RECORDS, []]);
  expect(read(bytes, records[0].end).values).toEqual(RECORDS.slice(1));
});

test("bad lines are counted by cause, and a half-written last line is left for later", () => {
  const { values, skipped } = read('{"a":1}\n{oops\n[1]\n{"b":2}\n{"c":');
  expect([values, skipped]).toEqual([
    [{ a: 1 }, { b: 2 }],
    ["not valid JSON", "not a JSON object"],
  ]);
});

test("a line over the limit is refused, and the next one is read", () => {
  const { values, skipped } = read(`{"a":"${"x".repeat(MAX_LINE_BYTES)}"}\n{"b":2}\n`);
  expect([values, skipped]).toEqual([[{ b: 2 }], ["line over 64 MB"]]);
});

test("a whole record after a torn one is recovered, and an object inside a torn record is not taken for one", () => {
  const whole = { type: "message", timestamp: 1, data: { text: 'a "}" and a \\' } };
  const torn = ['{"type":"message","data":{"text":"cut', '{"type":"message","data":'];
  const { values, skipped } = read(`${torn[0]}${JSON.stringify(whole)}\n${torn[1]}{"type":"text"}\n`);
  expect([values, skipped]).toEqual([[whole], ["not valid JSON", "not valid JSON"]]);
});
