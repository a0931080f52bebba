import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseEnv, updateEnv } from "../../src/config/env-file.ts";
import { findIntendedName } from "../../src/config/misspellings.ts";
import { loadSettings } from "../../src/config/settings.ts";
import { listFiles } from "../../src/files/walk.ts";
import { ROOT, sandbox } from "../support/sandbox.ts";

function settings(file, env = {}, background = false) {
  const box = sandbox();
  box.write(".cai/config.env", file);
  return loadSettings({ env: { CAI_HOME: box.caiHome, HOME: box.home, ...env }, background });
}

const TEAM = "PHOENIX_HOST=https://team.example/s/a/\nPHOENIX_API_KEY=team\nPHOENIX_PROJECT=agents\n";
const SHELL = { PHOENIX_COLLECTOR_ENDPOINT: "http://app.example/v1/traces", PHOENIX_PROJECT: "app" };
const route = ({ destination, policy }) => [destination?.url, destination?.headers.authorization, policy.project];

test("with no settings, traces go to a local Phoenix", () => {
  expect(route(settings(""))).toEqual(["http://localhost:6006", undefined, "coding-agent-insights"]);
});

test("the environment beats the file, except for the destination of a flush that a hook started", () => {
  expect(route(settings(TEAM, { ...SHELL, PHOENIX_HOST: "http://app.example" }))).toEqual([
    "http://app.example",
    undefined,
    "app",
  ]);
  expect(route(settings(TEAM, { ...SHELL, PHOENIX_HOST: "not a url" }, true))).toEqual([
    "https://team.example/s/a",
    "Bearer team",
    "agents",
  ]);
});

test.each(["PHOENIX_COLLECTOR_ENDPOINT", "PHOENIX_ENDPOINT"])("%s never beats a destination in the file", (name) => {
  const app = { [name]: "http://app.example", PHOENIX_API_KEY: "app" };
  for (const shell of [app, { ...app, PHOENIX_HOST: "0.0.0.0" }, { [name]: "not a url" }]) {
    expect(settings("PHOENIX_HOST=none", shell).destination).toBeUndefined();
    expect(route(settings(TEAM, shell))).toEqual(["https://team.example/s/a", "Bearer team", "agents"]);
    expect(settings("PHOENIX_HOST=http://localhost:6006", shell).destination.headers).toEqual({});
  }
  expect(route(settings("", app)).slice(0, 2)).toEqual(["http://app.example", "Bearer app"]);
  expect(settings("PHOENIX_HOST=none", { PHOENIX_HOST: "http://mine.example" }).destination.url).toBe(
    "http://mine.example",
  );
});

test.each([
  ["TRACES_REDACT_PATTERNS=CANARY-\\w+", { TRACES_REDACT_PATTERNS: "ticket" }, { patterns: ["CANARY-\\w+", "ticket"] }],
  [
    "TRACES_SKIP=tool_output\nCURSOR_TRACES_SKIP=cwd",
    { TRACES_SKIP: "text" },
    { skip: ["tool_output", "cwd", "text"] },
  ],
  ["TRACES_METADATA_ONLY=true", { TRACES_METADATA_ONLY: "false" }, { metadataOnly: true }],
  ["OPENINFERENCE_HIDE_OUTPUTS=true", { OPENINFERENCE_HIDE_OUTPUTS: "false" }, { hide: ["OUTPUTS"] }],
  ["TRACES_ENABLED=false", { TRACES_ENABLED: "true" }, { off: true }],
  ["TRACES_IMAGES=false", { TRACES_IMAGES: "true" }, { images: false }],
  ["TRACES_REDACT=true", { TRACES_REDACT: "false" }, { redact: true }],
  ["TRACES_REDACT=false", { TRACES_REDACT: "true" }, { redact: true }],
])("a shell cannot undo %s", (file, shell, policy) => {
  expect(settings(file, shell).policy).toMatchObject(policy);
});

test.each([
  ["traces_enabled", "TRACES_ENABLED"],
  ["TRACES_ENABLE", "TRACES_ENABLED"],
  ["TRACES_DISABLED", "TRACES_ENABLED"],
  ["CAI_ENABLED", "TRACES_ENABLED"],
  ["TRACES_METADATAONLY", "TRACES_METADATA_ONLY"],
  ["TRACES_REDACT_PATTERN", "TRACES_REDACT_PATTERNS"],
  ["TRACES_HIDE_OUTPUTS", "OPENINFERENCE_HIDE_OUTPUTS"],
  ["OPENINFERENCE_HIDE_INPUT", "OPENINFERENCE_HIDE_INPUTS"],
])("%s is an error in the file and a warning in the shell", (name, meant) => {
  expect(() => settings(`${name}=1`)).toThrow(new RegExp(`${name} in .*config.env is not a setting.*${meant}`, "s"));
  expect(settings("", { [name]: "1" }).warnings).toEqual([expect.stringContaining(meant)]);
});

test("no documented setting is taken for a misspelling", () => {
  const pages = listFiles(join(ROOT, "docs"), ".md").map((page) => readFileSync(page, "utf8"));
  const names = pages.join("\n").match(/(?<=^\| `)[A-Z]+_[A-Z_]+[A-Z]/gm);
  expect(names.length).toBeGreaterThan(20);
  expect(names.filter(findIntendedName)).toEqual([]);
});

test("a key goes only to the endpoint that it was configured with", () => {
  expect(settings("PHOENIX_HOST=https://team.example", { PHOENIX_API_KEY: "mine" }).destination.headers).toEqual({});
  expect(settings(TEAM, { PHOENIX_HOST: "https://team.example/s/a" }).destination.headers).toEqual({
    authorization: "Bearer team",
  });
});

test("a bind address is passed over with a warning, and `none` keeps traces local", () => {
  const bound = settings(TEAM, { PHOENIX_HOST: "0.0.0.0" });
  expect([bound.destination.url, bound.warnings.length]).toEqual(["https://team.example/s/a", 1]);
  expect(settings(TEAM, { PHOENIX_HOST: "none" }).destination).toBeUndefined();
});

test.each(['{"X-Team":"a b"}', "x-team=a%20b"])("headers are read from %s", (text) => {
  expect(settings("", { PHOENIX_CLIENT_HEADERS: text }).destination.headers).toEqual({ "x-team": "a b" });
});

test("a login in the URL becomes a header, so that the URL is safe to show", () => {
  expect(route(settings("PHOENIX_HOST=http://me:pw@proxy.example")).slice(0, 2)).toEqual([
    "http://proxy.example",
    "Basic bWU6cHc=",
  ]);
});

test("the older names are honoured", () => {
  const { debug, policy, legacyBuffer } = settings(
    "CURSOR_TRACES_DEBUG=true\nCURSOR_TRACES_SKIP=a, b\nCURSOR_TRACES_BUFFER=/b.jsonl",
  );
  expect([debug, policy.skip, legacyBuffer]).toEqual([true, ["a", "b"], "/b.jsonl"]);
});

test("one shell can neither switch off nor unredact the flush that it starts for all", () => {
  const { policy, offInShell } = settings("", { TRACES_ENABLED: "false", TRACES_REDACT: "false" }, true);
  expect([policy.off, offInShell, policy.redact]).toEqual([false, false, true]);
});

const TEXT = "\r\n# note\r\n  export PHOENIX_PROJECT = \"Café 日本\" # why\r\n\r\nTRACES_TAGS='a,b'  \r\n";

test.each([
  ["UTF-8 with a mark", Buffer.from(`\uFEFF${TEXT}`)],
  ["UTF-16", Buffer.from(`\uFEFF${TEXT}`, "utf16le")],
  ["UTF-16 with no mark", Buffer.from(TEXT, "utf16le")],
  ["big-endian UTF-16", Buffer.from(`\uFEFF${TEXT}`, "utf16le").swap16()],
])("a file saved as %s, with CRLF, quotes and export, is read", (_name, bytes) => {
  expect(settings(bytes).policy).toMatchObject({ project: "Café 日本", tags: ["a", "b"] });
});

test.each([
  ["A=1\nsecret-on-its-own", /config.env, line 2: expected NAME=value/],
  ['PHOENIX_API_KEY="secret', /line 1: the quotes in the value of PHOENIX_API_KEY/],
  [Buffer.from("PHOENIX_PROJECT=secret-café", "latin1"), /line 1: the text is not UTF-8/],
  ["TRACES_METADATA_ONLY=secret", /TRACES_METADATA_ONLY in .*config.env must be true or false/],
  ["PHOENIX_PROJECT=secret/b", /must be a name without/],
  ["PHOENIX_HOST=secret.example:6006", /is not a URL/],
  ["TRACES_REDACT_PATTERNS=(secret", /must be a regular expression/],
])("the fault in %s is named without quoting the value", (file, message) => {
  expect(() => settings(file)).toThrow(message);
  expect(() => settings(file)).toThrow(/^(?!.*secret)/);
});

test("an update keeps other lines, and any value reads back as written", () => {
  const value = `a "b" $c \\d #e 'f'`;
  const text = updateEnv("# mine\nA=1\nB=2\n", { A: value, B: undefined, C: "3" });
  expect([text.split("\n")[0], parseEnv(text, "file")]).toEqual(["# mine", { A: value, C: "3" }]);
});
