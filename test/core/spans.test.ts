import { createHash, randomBytes } from "node:crypto";
import { calcPrice } from "@pydantic/genai-prices";
import fc from "fast-check";
import { expect, test } from "vitest";
import { calculateCost } from "../../src/core/cost.ts";
import { DEFAULT_POLICY } from "../../src/core/privacy/policy.ts";
import { buildSpans } from "../../src/core/spans/build.ts";
import { truncateMiddle } from "../../src/core/spans/truncate.ts";
import { formatTime, parseTime } from "../../src/core/time.ts";
import { KEY } from "../support/secrets.ts";
import { expectWellFormed, metadata, tokensOf, treeOf } from "../support/traces.ts";

const AT = Date.UTC(2026, 11, 1);
const USE = { model: "claude-sonnet-4-6", usage: { input: 1000, output: 100 } };

/** A turn with every kind of event, each text passed through `say`. */
function everything(say) {
  const at = AT;
  const extra = (name) => ({ metadata: { note: say(name), nested: [{ [say(name)]: say(name) }] } });
  const input = { command: say("command"), json: JSON.stringify({ inner: say("argument") }) };
  return {
    key: "turn",
    session: "session",
    startedAt: at,
    sessionLabel: say("prompt"),
    events: [
      { type: "turn_start", at, prompt: say("prompt"), ...extra("field") },
      {
        type: "model_call",
        key: "1",
        at,
        endedAt: at,
        ...USE,
        output: say("reply"),
        toolRequests: [{ name: "Bash", input }],
      },
      { type: "thinking", key: "1", at, endedAt: at, text: say("thought") },
      { type: "tool_start", key: "1", at, name: "Bash", input, action: { kind: "shell", command: say("command") } },
      {
        type: "tool_end",
        key: "1",
        at,
        status: "error",
        output: say("result"),
        modelSaw: say("result"),
        error: say("error"),
      },
      { type: "tool_start", key: "2", at, name: "Edit", input: {}, action: { kind: "edit", path: say("file") } },
      { type: "tool_end", key: "2", at, status: "ok", output: [{ type: "unknown", value: { x: say("result") } }] },
      { type: "subagent_start", key: "s", at, subagentType: "helper", task: say("task") },
      { type: "subagent_end", key: "s", at, outcome: "error", result: say("report"), error: say("error") },
      { type: "user_message", at, content: say("prompt") },
      { type: "compaction", key: "1", at, endedAt: at, summary: say("summary") },
      { type: "model_call", key: "2", at, endedAt: at, ...USE, error: say("error") },
      { type: "turn_end", at, outcome: "error", answer: say("answer"), error: say("error") },
    ],
  };
}

const build = (turn, policy = {}) => buildSpans(turn, { agent: "test", policy: { ...DEFAULT_POLICY, ...policy } });
const shown = (policy) =>
  [
    ...new Set(
      JSON.stringify(
        build(
          everything((name) => `«${name}»`),
          policy,
        ),
      ).match(/(?<=«)\w+/g),
    ),
  ].sort();

function withTool(output, { input = {}, prompt = "Go", ...policy } = {}) {
  const events = [
    { type: "turn_start", at: AT, prompt },
    { type: "tool_start", key: "1", at: AT, name: "Read", input, action: { kind: "other" } },
    { type: "tool_end", key: "1", at: AT, status: "ok", output },
    { type: "model_call", key: "1", at: AT, endedAt: AT, ...USE },
    { type: "turn_end", at: AT, outcome: "completed" },
  ];
  const [tool, response, root] = build({ key: "turn", session: "session", startedAt: AT, events }, policy);
  return { tool, response, root };
}

test("steps at the same instant get distinct starts in order, a millisecond apart", () => {
  const spans = build(everything(String));
  expectWellFormed(spans);
  expect(spans.map((span) => Date.parse(span.start_time) - AT)).toEqual([1, 2, 3, 4, 5, 6, 7, 0]);
});

test("a secret is in no field, while the text around it stays", () => {
  const text = JSON.stringify(build(everything((name) => `${name} ${KEY}`)));
  expect(text).not.toContain(KEY.slice(13, 25));
  expect(text).toContain('"name":"edit:file [redacted]"');
});

test("a secret field of structured data goes, as text, number, list or named pair", () => {
  const input = {
    password: 12_345_678,
    Authorization: ["Basic YTpi9w=="],
    env: { name: "DB_PASSWORD", value: "hunter" },
    max_tokens: 12_345_678,
  };
  expect(JSON.parse(withTool("", { input }).tool.attributes["input.value"])).toEqual({
    password: "[redacted]",
    Authorization: "[redacted]",
    env: { name: "DB_PASSWORD", value: "[redacted]" },
    max_tokens: 12_345_678,
  });
});

test("a secret is redacted before a name or a value is cut through it", () => {
  const { root, tool } = withTool(`${"x ".repeat(110)}${KEY}${" y".repeat(500)}`, {
    prompt: `${"x ".repeat(50)}${KEY}`,
    maxValueBytes: 512,
  });
  expect(root.name + tool.attributes["output.value"]).not.toContain("sk-ant");
  expect(tool.attributes["output.value"]).toContain("[truncated");
});

test.each([
  [{ hide: ["INPUTS"] }, ["answer", "error", "reply", "report", "result", "summary", "thought"]],
  [{ skip: ["input_value"] }, ["answer", "error", "reply", "report", "result", "summary", "thought"]],
  [{ hide: ["OUTPUTS"] }, ["argument", "command", "file", "prompt", "task"]],
  [{ skip: ["output_value"] }, ["argument", "command", "file", "prompt", "task"]],
  [{ metadataOnly: true }, []],
])("%j leaves only %j", (policy, left) => {
  expect(shown(policy)).toEqual(left);
});

test("a skipped field goes at any depth, inside JSON text, and wherever it is repeated", () => {
  expect(shown({}).filter((name) => !shown({ skip: ["command", "inner", "prompt"] }).includes(name))).toEqual([
    "argument",
    "command",
    "prompt",
    "task",
  ]);
});

test("metadata-only keeps shape, tokens and cost", () => {
  const [full, bare] = [{}, { metadataOnly: true }].map((policy) => build(everything(String), policy));
  expect(treeOf(bare.at(-1), bare)).toEqual(
    treeOf(full.at(-1), full).map((name) => name.replace(":file", ":[redacted]")),
  );
  expect([tokensOf(bare), metadata(bare[0]).cost]).toEqual([tokensOf(full), 0.0045]);
});

test("message settings hide messages and leave the tool's own output", () => {
  const messages = (hide) =>
    Object.entries(withTool("Out", { hide }).response.attributes)
      .filter(([name]) => /input_messages.*content$/.test(name))
      .map(([, value]) => value);
  expect([messages([]), messages(["INPUT_TEXT"]), messages(["INPUT_MESSAGES"])]).toEqual([
    ["Go", "Out"],
    ["__REDACTED__", "__REDACTED__"],
    [],
  ]);
  expect(withTool("Out", { hide: ["INPUT_MESSAGES"] }).tool.attributes["output.value"]).toBe("Out");
});

test("the user's patterns apply, and text is withheld when one cannot run", () => {
  expect(withTool("id ACME-123", { patterns: ["ACME-\\d+"] }).tool.attributes["output.value"]).toBe("id [redacted]");
  expect(withTool("id ACME-123", { patterns: ["("] }).tool.attributes["output.value"]).toBe(
    "[withheld: redaction failed]",
  );
});

test("what Phoenix would accept and then drop is cleaned", () => {
  let deep = {};
  for (let level = 0; level < 20_000; level++) deep = { deep };
  const { tool } = withTool("a\0b\ud800", { input: { big: 2 ** 70, "k\0": 1, deep } });
  expect(tool.attributes["output.value"]).toBe("a\uFFFDb\uFFFD");
  expect(JSON.parse(tool.attributes["input.value"])).toMatchObject({ big: String(2 ** 70), "k\uFFFD": 1 });
  expect(tool.attributes["input.value"]).toContain("nested deeper than 100 levels");
});

test("a cut keeps head and tail on character boundaries, within the limit, and tells the size", () => {
  const property = fc.property(
    fc.string({ unit: "binary", minLength: 300, maxLength: 900 }),
    fc.integer({ min: 256, max: 299 }),
    (text, limit) => {
      const [head, size, tail] = truncateMiddle(text, limit).split(
        /\n\n\[truncated: the original has (\d+) bytes\]\n\n/,
      );
      expect([text.startsWith(head), text.endsWith(tail), (head + tail).isWellFormed(), Number(size)]).toEqual([
        true,
        true,
        true,
        Buffer.byteLength(text),
      ]);
      expect(Buffer.byteLength(truncateMiddle(text, limit))).toBeLessThanOrEqual(limit);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("a value is labelled JSON only while it parses", () => {
  const type = (size) => withTool("", { input: { text: "é ".repeat(size) } }).tool.attributes["input.mime_type"];
  expect([type(10), type(30_000)]).toEqual(["application/json", "text/plain"]);
});

test("an image is a picture for the model, and a reference everywhere else", () => {
  const bytes = randomBytes(3000);
  const image = [{ type: "media", mediaType: "image/png", base64: bytes.toString("base64") }];
  const reference = `[image: image/png, 3000 bytes, sha256 ${createHash("sha256").update(bytes).digest("hex")}]`;
  const seen = (policy) => {
    const { attributes } = withTool(image, policy).response;
    return (
      attributes["llm.input_messages.1.message.contents.0.message_content.image.image.url"] ??
      attributes["llm.input_messages.1.message.content"]
    );
  };
  expect(withTool(image).tool.attributes["output.value"]).toBe(reference);
  expect([{}, { images: false }, { maxImageBytes: 2999 }, { hide: ["INPUT_IMAGES"] }].map(seen)).toEqual([
    `data:image/png;base64,${image[0].base64}`,
    reference,
    reference,
    "__REDACTED__",
  ]);
});

test("base64 inside text becomes its size and checksum, and other long runs stay", () => {
  const output = (text) => withTool(text).tool.attributes["output.value"];
  expect(output(`{"data":"${randomBytes(90_000).toString("base64")}"}`)).toMatch(
    /^\{"data":"\[base64 data, 90000 bytes, sha256 \w{64}\]"\}$/,
  );
  expect(output("x".repeat(5000))).toBe("x".repeat(5000));
});

test("an unknown block is kept as JSON and counted", () => {
  const { tool } = withTool([{ type: "unknown", value: { type: "hologram" } }]);
  expect([tool.attributes["output.value"], metadata(tool).unknown_blocks]).toEqual(['{"type":"hologram"}', 1]);
});

test("an unknown model has no cost, and missing detail makes a cost approximate", () => {
  expect(calculateCost({ ...USE, model: "homemade-1" }, AT)).toBeUndefined();
  expect(calculateCost({ ...USE, usage: { ...USE.usage, cacheWrite: 500 } }, AT)).toEqual({
    dollars: 0.004875,
    approximate: true,
  });
});

test("a cost equals the price list's own calculation, in every tier and on any date", () => {
  const models = [
    "claude-sonnet-4-5",
    "claude-sonnet-4-6",
    "claude-opus-4-6",
    "gemini-2.5-pro",
    "gpt-5.5",
    "gpt-4.1",
    "deepseek-chat",
  ];
  const counts = fc.array(fc.noBias(fc.nat(120_000)), { minLength: 5, maxLength: 5 });
  const times = fc.noBias(fc.integer({ min: Date.UTC(2025, 5), max: AT }));
  const property = fc.property(
    fc.constantFrom(...models),
    counts,
    times,
    (model, [fresh, read, write, hour, output], at) => {
      const usage = {
        input: fresh + read + write + hour,
        cacheRead: read,
        cacheWrite: write + hour,
        cacheWrite1h: hour,
        output,
      };
      const listed = {
        input_tokens: usage.input,
        cache_read_tokens: read,
        cache_write_tokens: write + hour,
        cache_write_1h_tokens: hour,
        output_tokens: output,
      };
      expect(calculateCost({ model, usage }, at).dollars).toBeCloseTo(
        calcPrice(listed, model, { timestamp: new Date(at) }).total_price,
        9,
      );
    },
  );
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test("a sum over several calls does not earn the long-context price", () => {
  const price = (summed) =>
    calculateCost({ model: "gemini-2.5-pro", usage: { input: 1_000_000, output: 0, summed } }, AT).dollars;
  expect([price(false), price(true)]).toEqual([2.5, 1.25]);
});

test.each([
  "2026-12-01T00:00:00Z",
  "2026-12-01 01:00:00+01:00",
  "2026-12-01T00:00:00.000000",
  "2026/12/01 05:30 +0530",
  "Tue, 01 Dec 2026 00:00:00 GMT",
  AT,
  AT / 1000,
  String(AT / 1000),
  AT * 1000,
])("the time %s is read", (spelling) => {
  expect(parseTime(spelling)).toBe(AT);
});

test("a time is written as a Date would write it, with microseconds where it has them", () => {
  fc.assert(
    fc.property(fc.integer({ min: 0, max: AT }), (time) => formatTime(time) === new Date(time).toISOString()),
    { seed: 1 },
  );
  expect(formatTime(AT + 2.091)).toBe("2026-12-01T00:00:00.002091Z");
});

test.each(["01/12/2026 00:00", "soon", "", null, 0])("the time %j is not guessed", (spelling) => {
  expect(parseTime(spelling)).toBeUndefined();
});
