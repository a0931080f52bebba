import { expect, it } from "vitest";
import { formatShare } from "../../src/cli/views/format.ts";
import { repositoryName, sumSpending } from "../../src/core/summary.ts";
import { formatCost, formatDuration, formatTokens } from "../../src/insights/format.ts";

const nothing = sumSpending([]);

it("never rounds a cost to zero, and marks estimates", () => {
  const costs = [null, 0, 0.0001, 0.004, 0.0096, 12.345, 1234.5].map((cost) => formatCost({ ...nothing, cost }));
  expect(costs).toEqual(["–", "$0.00", "<$0.001", "$0.004", "$0.01", "$12.35", "$1,235"]);
  expect(formatCost({ ...nothing, cost: 1, inexact_calls: 1 })).toBe("~$1.00");
});

it("moves to the next unit where rounding reaches it", () => {
  const tokens = [null, 999, 1000, 99_960, 999_600].map((prompt_tokens) => formatTokens({ ...nothing, prompt_tokens }));
  expect(tokens).toEqual(["–", "999", "1.0k", "100k", "1.0M"]);
  expect([0, 999.6, 9960, 59_600, 599_600, 3_599_000].map(formatDuration)).toEqual([
    "0ms",
    "1.0s",
    "10s",
    "1m00s",
    "10m",
    "1h00m",
  ]);
});

it("says 0% only of none and 100% only of all", () => {
  expect([null, 0, 0.001, 0.5, 0.999, 1].map(formatShare)).toEqual(["–", "0%", "<1%", "50%", ">99%", "100%"]);
});

it("gives a repository one name however it was cloned, and leaves folders alone", () => {
  for (const url of ["https://example.com/a/b.git", "git@example.com:a/b.git", "ssh://git@example.com:2222/a/b/"])
    expect(repositoryName(url)).toBe("example.com/a/b");
  for (const folder of ["/code/b.git", "C:\\code\\b", "C:/code/b"]) expect(repositoryName(folder)).toBe(folder);
});
