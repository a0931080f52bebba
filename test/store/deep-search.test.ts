import { expect, test } from "vitest";
import { saveAnnotation } from "../../src/store/annotations.ts";
import { listTurns } from "../../src/store/turn-queries.ts";
import { compose, storeOf, tool } from "../insights/compose.ts";

const query = (input, output, status = "ok") => tool("Query", { kind: "other" }, status, output, input);

function corpus() {
  const store = storeOf(
    compose({ prompt: "Café login", steps: [query({ sql: 'say "a\\b" 100%' }, "DB=xxCanary_77 and more")] }),
    compose({ prompt: "Russian", steps: [query({}, "Ошибка [доступа]*"), query({}, "no such table", "error")] }),
    compose({ prompt: "Noted", steps: [query({}, "Canaryx77 1000")] }),
  );
  const [{ trace }] = listTurns(store, { text: "Noted" });
  saveAnnotation(store, trace, { kind: "HUMAN", name: "feedback", label: null, score: null, note: "pin was 9917" });
  return store;
}

test.for([
  ["canary_77", ["Café login"]],
  ["cafe canary", ["Café login"]],
  ['"77 and more"', ["Café login"]],
  ['a\\b"', ["Café login"]],
  ["100%", ["Café login"]],
  ["ОШИБКА [доступа]*", ["Russian"]],
  ["Ошибка*", []],
  ['"such table"', ["Russian"]],
  ["9917", ["Noted"]],
  ["canary table", []],
  ["trace_id", []],
  ["application/json", []],
])("--deep %s finds %j, which the indexed search does not", ([text, prompts]) => {
  const store = corpus();
  expect(listTurns(store, { text, deep: true }).map(({ prompt }) => prompt)).toEqual(prompts);
  expect(listTurns(store, { text })).toEqual([]);
});
