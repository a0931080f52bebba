import fc from "fast-check";
import { expect, test } from "vitest";
import { append, findSyntaxProblem, remove, valueAt } from "../../../../adapters/shared/hooks-file/jsonc.ts";

const trivia = fc.constantFrom(
  "",
  " ",
  "\n",
  "\n\t",
  "\r\n  ",
  " // a, note ]\n",
  " /* , } */ ",
  "\n\n  // own line\n  ",
);

/** A list of numbers with spaces and comments in every place that can hold them. */
const lists = fc
  .tuple(fc.array(fc.tuple(trivia, trivia), { maxLength: 3 }), fc.boolean(), trivia)
  .map(([items, trailingComma, end]) => ({
    values: items.map((_, index) => index),
    text: `{"list": [${items.map(([before, after], index) => `${before}${index}${after}`).join(",")}${
      trailingComma && items.length > 0 ? "," : ""
    }${end}]}`,
  }));

const commentsIn = (text: string) => text.match(/\/\/.*|\/\*.*?\*\//g);

test("appending keeps every value and comment, wherever the comments stand", () => {
  const property = fc.property(lists, ({ text, values }) => {
    const edited = append(text, ["list"], { added: [true] });
    expect(
      findSyntaxProblem(edited, { allowTrailingComma: !!findSyntaxProblem(text, { allowTrailingComma: false }) }),
    ).toBe(undefined);
    expect(valueAt(edited, ["list"])).toEqual([...values, { added: [true] }]);
    expect(commentsIn(edited)).toEqual(commentsIn(text));
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test("removing keeps every other value and every comment", () => {
  const property = fc.property(lists, fc.nat(), ({ text, values }, pick) => {
    fc.pre(values.length > 0);
    const index = pick % values.length;
    const edited = remove(text, ["list", index]);
    expect(
      findSyntaxProblem(edited, { allowTrailingComma: !!findSyntaxProblem(text, { allowTrailingComma: false }) }),
    ).toBe(undefined);
    expect(valueAt(edited, ["list"])).toEqual(values.toSpliced(index, 1));
    expect(commentsIn(edited)).toEqual(commentsIn(text));
  });
  fc.assert(property, { seed: 2, numRuns: 2000 });
});

test("an added property follows the file's indentation and leaves its neighbour's comment beside it", () => {
  const text = '{\r\n\t"a": [1,2] // mine\r\n}';
  const edited = append(text, [], { c: 1 }, "b");
  expect(edited).toBe('{\r\n\t"a": [1,2], // mine\r\n\t"b": {\r\n\t\t"c": 1\r\n\t}\r\n}');
  expect(remove(edited, ["b"])).toBe(text);
});

test("of two properties with one name, the last is edited, as that is the one an agent reads", () => {
  expect(append('{"a":[],"a":[1]}', ["a"], 2)).toBe('{"a":[],"a":[1,2]}');
});
