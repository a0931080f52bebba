import { expect, test } from "vitest";
import { parseEnv, updateEnv } from "../../src/config/env-file.ts";
import { loadSettings } from "../../src/config/settings.ts";
import { sandbox } from "../support/sandbox.ts";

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
