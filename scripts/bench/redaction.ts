import { existsSync } from "node:fs";
import { join } from "node:path";
import { lintSource } from "@secretlint/core";
import { creator } from "@secretlint/secretlint-rule-preset-recommend";
import { redactSecrets } from "../../src/core/privacy/secrets.ts";
import { readRecords } from "../../src/files/records.ts";
import { listFiles } from "../../src/files/walk.ts";
import { ROOT } from "../../test/support/sandbox.ts";
import { generateSecrets } from "../../test/support/secrets.ts";
import { CORPUS, MB } from "./history.ts";
import { report } from "./measure.ts";

const PUBLIC_TRANSCRIPTS = join(ROOT, "../shared/samples/claude-code-public");
/** Lines on which a careless pattern would search again from every position. */
const HARD_LINES = [
  "a",
  "eyJ",
  "sk-",
  "key=",
  "password=a.b(",
  'password="',
  "://a:",
  "curl ",
  "mysql ",
  "\\",
  "token: x ",
  "bearer ",
  "ask-a-",
  "Cookie: ",
  `-----${"BEGIN"} PRIVATE KEY-----`,
];

export async function benchRedaction(): Promise<void> {
  // secretlint marks every step for its profiler, which would slow it and then take minutes to digest the marks.
  Object.assign(performance, { mark() {} });
  const scanners = { "own rules": async (text: string) => redactSecrets(text), secretlint };
  // Other seeds than the tests', which the rules were written against.
  const cases = Array.from({ length: 50 }, (_, seed) => generateSecrets(1000 + seed)).flat();
  const publicTexts = existsSync(PUBLIC_TRANSCRIPTS) ? textsIn(PUBLIC_TRANSCRIPTS) : undefined;
  const prose = CORPUS.repeat(10).match(/.{1,4000}/gs) ?? [];
  for (const [name, redact] of Object.entries(scanners)) {
    let found = 0;
    for (const { text, secret } of cases) if (!(await redact(text)).includes(secret)) found++;
    report(
      `Redaction, ${name}: recall`,
      `${((100 * found) / cases.length).toFixed(1)}%`,
      `${found} of ${cases.length} generated secrets`,
    );
    const startedAt = performance.now();
    for (const text of prose) await redact(text);
    report(
      `Redaction, ${name}: speed`,
      `${Math.round((CORPUS.length * 10) / MB / ((performance.now() - startedAt) / 1000))} MB/s`,
      "code and prose, 4 KB at a time",
    );
    let hits = 0;
    for (const text of publicTexts ?? []) if ((await redact(text)) !== text) hits++;
    report(
      `Redaction, ${name}: false hits`,
      publicTexts ? String(hits) : "skipped",
      publicTexts ? `in ${publicTexts.size} distinct public texts` : "no recordings",
    );
  }
  const growth = HARD_LINES.map((unit) => {
    const [short = 0, long = 0] = [1, 8].map((size) => {
      const line = unit.repeat((size * MB) / unit.length);
      const startedAt = performance.now();
      redactSecrets(line);
      return performance.now() - startedAt;
    });
    return { unit, ratio: long / short, long };
  });
  const steepest = Math.max(...growth.map(({ ratio }) => ratio));
  const [slowest] = growth.toSorted((a, b) => b.long - a.long);
  report(
    "Redaction: an 8 MB hard line against a 1 MB one",
    `${steepest.toFixed(1)}x`,
    `at most; slowest ${JSON.stringify(slowest?.unit)}, ${Math.round(slowest?.long ?? 0)} ms`,
  );
}

async function secretlint(content: string): Promise<string> {
  const config = { rules: [{ id: "preset", rule: creator }] };
  const { messages } = await lintSource({
    source: { filePath: "text.txt", content, contentType: "text" },
    options: { config },
  });
  return messages.reduce(
    (text, { range: [start, end] }) => text.slice(0, start) + "*".repeat(end - start) + text.slice(end),
    content,
  );
}

function textsIn(folder: string): Set<string> {
  const texts = new Set<string>();
  const collect = (value: unknown) => {
    if (typeof value === "string") texts.add(value);
    else if (value && typeof value === "object") Object.values(value).forEach(collect);
  };
  for (const file of listFiles(folder, ".jsonl")) for (const { value } of readRecords(file)) collect(value);
  return texts;
}
