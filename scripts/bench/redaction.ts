import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { lintSource } from "@secretlint/core";
import { creator } from "@secretlint/secretlint-rule-preset-recommend";
import { redactSecrets } from "../../src/core/privacy/secrets.ts";
import { readRecords } from "../../src/files/records.ts";
import { listFiles } from "../../src/files/walk.ts";
import { ROOT } from "../../test/support/sandbox.ts";
import { loadSecretSet, scoreSecretSet } from "../../test/support/secret-sets.ts";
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
  "lftp",
  "sqlplus",
  "infura.io",
  "ConvertTo-SecureString",
  "\\",
  "token: x ",
  "bearer ",
  "ask-a-",
  "Cookie: ",
  "password ",
  "key\n",
  "name: token ",
  "user,password\n",
  "kind: Secret\n---\n",
  "insert into t (token) values (",
  "login(",
  "SecureString value=",
  "echo a | sudo -S ",
  "aB3_key_",
  "\\n",
  `-----${"BEGIN"} PRIVATE KEY-----`,
];

/** The sets of secrets and look-alikes named on the command line, in the format of `test/fixtures/secrets`. */
export const SECRET_SETS = process.argv.slice(2).filter((argument) => argument.endsWith(".mjs"));

/** With sets named, it scores only those. Otherwise it scores the project's own, and measures speed too. */
export async function benchRedaction(): Promise<void> {
  // secretlint marks every step for its profiler, which would slow it and then take minutes to digest the marks.
  Object.assign(performance, { mark() {} });
  const sets = SECRET_SETS.length > 0 ? SECRET_SETS : listFiles(join(ROOT, "test/fixtures/secrets"), ".mjs");
  for (const path of sets) await scoreSet(path);
  if (SECRET_SETS.length > 0) return;
  await measureOrdinaryText();
  measureHardLines();
}

async function scoreSet(path: string): Promise<void> {
  const set = await loadSecretSet(path);
  const linted = new Map<string, string>();
  for (const text of [...set.secrets.flatMap(({ texts }) => texts), ...set.harmless.map(({ text }) => text)])
    linted.set(text, await secretlint(text));
  const own = scoreSecretSet(set);
  const theirs = scoreSecretSet(set, (texts) => texts.map((text) => linted.get(text) ?? text));
  const share = (count: number, all: unknown[]) =>
    `${count} of ${all.length} (${((100 * count) / all.length).toFixed(1)}%)`;
  const kinds = (cases: { kind: string }[]) => cases.map(({ kind }) => kind).join(", ") || "none";
  for (const [name, { missed, hit }] of Object.entries({ "own rules": own, secretlint: theirs })) {
    const label = `Redaction, ${name}, ${basename(path)}`;
    const isOwn = name === "own rules";
    report(
      `${label}: found`,
      share(set.secrets.length - missed.length, set.secrets),
      isOwn ? `missed: ${kinds(missed)}` : "",
    );
    report(`${label}: look-alikes hit`, share(hit.length, set.harmless), isOwn ? `hit: ${kinds(hit)}` : "");
  }
}

async function measureOrdinaryText(): Promise<void> {
  const scanners = { "own rules": async (text: string) => redactSecrets(text), secretlint };
  const publicTexts = existsSync(PUBLIC_TRANSCRIPTS) ? textsIn(PUBLIC_TRANSCRIPTS) : undefined;
  const prose = CORPUS.repeat(10).match(/.{1,4000}/gs) ?? [];
  for (const [name, redact] of Object.entries(scanners)) {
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
}

function measureHardLines(): void {
  const growth = HARD_LINES.map((unit) => {
    const [short = 0, long = 0] = [0.25, 2].map((size) => {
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
    "Redaction: a 2 MB hard line against a 0.25 MB one",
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
