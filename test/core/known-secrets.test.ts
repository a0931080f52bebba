import { expect, test } from "vitest";
import { KnownSecrets } from "../../src/core/privacy/known-secrets.ts";
import { DEFAULT_POLICY } from "../../src/core/privacy/policy.ts";
import { protectTurn } from "../../src/core/privacy/protect.ts";
import { createScrubber } from "../../src/core/privacy/scrub.ts";
import { buildTurnName } from "../../src/core/spans/build.ts";
import { redactMessages } from "../support/secret-sets.ts";

const VALUE = ["q7Zk", "Lm2X", "v9Rt", "B4wd"].join("");
const turnOf = (...events) => ({
  key: "k",
  session: "s",
  startedAt: 0,
  events: events.map((one) => ({ at: 0, ...one })),
});
const call = (action, input, output) => [
  { type: "tool_start", key: "c", name: "Tool", action, input },
  { type: "tool_end", key: "c", status: "ok", output },
];
const shell = (command, output) => call({ kind: "shell", command }, { command }, output);
const protect = (...events) => JSON.stringify(protectTurn(turnOf(...events), DEFAULT_POLICY));

test("a value is masked in earlier steps, in subagents and in the names of fields", () => {
  const protectedTurn = protect(
    { type: "turn_start", prompt: `why does ${VALUE} fail` },
    { type: "subagent_start", key: "a", subagentType: "x", task: `find x${VALUE}y` },
    { type: "thinking", thread: "a", key: "t", endedAt: 0, text: "", metadata: { [VALUE]: 1 } },
    ...call({ kind: "other" }, { password: VALUE }, ""),
  );
  expect(protectedTurn).not.toContain(VALUE);
  expect(protectedTurn).toContain("why does [redacted] fail");
});

test("a session's label is not cut in the middle of a value that a later step gives away", () => {
  const turn = turnOf(
    { type: "turn_start", prompt: `${"word ".repeat(22)}${VALUE} more` },
    ...shell("env", `TOKEN=${VALUE}`),
  );
  expect(buildTurnName(turn, DEFAULT_POLICY)).toBe(`${"word ".repeat(22)}[redacted]`);
});

test("a value is known again in JSON, in a URL and in base64", () => {
  const value = 'Ab3"x&Zq#9Lm';
  const spellings = [JSON.stringify(value), encodeURIComponent(value), Buffer.from(value).toString("base64")];
  expect(redactMessages([`password = '${value}'`, spellings.join(" ")])[1]).toBe('"[redacted]" [redacted] [redacted]');
});

test.each(["postgres", "admin", "password123", "development", "test-secret-key", "12345678"])(
  "the common value %s is masked only beside its name",
  (value) => {
    const text = `see ${value} here`;
    expect(redactMessages([`DB_PASSWORD=${value}`, text])).toEqual(["DB_PASSWORD=[redacted]", text]);
  },
);

test("a short value is masked only as a whole word", () => {
  expect(redactMessages(["DB_PASSWORD=hunter22", "hunter22, not hunter223 or xhunter22"])[1]).toBe(
    "[redacted], not hunter223 or xhunter22",
  );
});

test("digests hold nothing of the value, and work only with their key", () => {
  const first = new KnownSecrets(Buffer.from("one"));
  first.add(VALUE);
  const scrub = (key) =>
    createScrubber(DEFAULT_POLICY, { known: new KnownSecrets(Buffer.from(key), first.listAdded()) }).text(`a ${VALUE}`);
  expect(JSON.stringify(first.listAdded())).not.toContain(VALUE.slice(0, 4));
  expect([scrub("one"), scrub("two")]).toEqual(["a [redacted]", `a ${VALUE}`]);
});

test("a text that would take quadratic time to search is withheld", () => {
  const known = new KnownSecrets();
  known.add(`${"a".repeat(4000)}b`);
  expect(createScrubber(DEFAULT_POLICY, { known }).text("a".repeat(20_000))).toBe("[withheld: redaction failed]");
});

test("given values and patterns are masked once, with their kinds, also with the rules off", () => {
  const scrub = createScrubber({ ...DEFAULT_POLICY, redact: false, patterns: ["act\\w+"] }, { values: ["red", 'a"b'] });
  const once = scrub.text(`red actor ${JSON.stringify('a"b')}`);
  expect([once, [...scrub.kinds].sort()]).toEqual([
    '[redacted] [redacted] "[redacted]"',
    ["custom pattern", "given value"],
  ]);
  scrub.kinds.clear();
  expect([scrub.text(once), scrub.kinds.size]).toEqual([once, 0]);
});

const HEX = "9f86d081884c7d659a2feaa0c55ad015";
const SETTINGS = `PORT=3000\nHOST=db.internal\nweather=${HEX}\n`;

test.each([
  ["Read", call({ kind: "other", path: "/shop/.env.local" }, {}, `     1\tweather=${HEX}`)],
  ["Write", call({ kind: "edit", path: "C:\\shop\\secrets.yaml" }, { content: `weather: ${HEX}` }, "")],
  ["cat", shell("cd shop && cat config/master.key", `${HEX}\n`)],
  ["a redirection", shell(`cat > .env <<EOF\n${SETTINGS}EOF`, "")],
  ["a command that prints a token", shell("gh auth token", HEX)],
])("a value without a telling name is masked in a file of secrets: %s", (_, events) => {
  expect(protect(...events)).not.toContain(HEX);
});

test("a file of secrets keeps its plain settings, and other files keep their hashes", () => {
  expect(protect(...shell("cat .env", SETTINGS))).toContain("PORT=3000\\nHOST=db.internal\\nweather=[redacted]");
  for (const command of ["cat .env.example", "cat src/secrets.ts", "grep token notes.txt"])
    expect(protect(...shell(command, SETTINGS))).toContain(HEX);
});
