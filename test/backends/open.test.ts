import { expect, test } from "vitest";
import { supports } from "../../src/backends/backend.ts";
import { openBackend } from "../../src/backends/open.ts";

const url = "http://127.0.0.1:6006/base";
const OPTIONAL = [
  "confirm",
  "newestSpanId",
  "listSpanIds",
  "deleteTrace",
  "setPrices",
  "annotations",
  "datasets",
  "links",
] as const;

test.each([
  ["phoenix", OPTIONAL],
  ["otlp", ["deleteTrace"]],
] as const)("the %s back end offers only what its protocol can do", (protocol, expected) => {
  const backend = openBackend({ protocol, url, headers: { authorization: "Bearer key" } });
  expect(OPTIONAL.filter((capability) => supports(backend, capability))).toEqual(expected);
  expect(backend.id).toBe(url);
});

test("an id stays one segment of a link", () => {
  const { links } = openBackend({ protocol: "phoenix", url, headers: {} });
  expect([links?.trace("ab"), links?.session("a/b?c"), links?.project("my project")]).toEqual([
    `${url}/redirects/traces/ab`,
    `${url}/redirects/sessions/a%2Fb%3Fc`,
    `${url}/redirects/projects/my%20project`,
  ]);
});
