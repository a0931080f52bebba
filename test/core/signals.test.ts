import { expect, it } from "vitest";
import { turnRecord } from "../../src/insights/turns.ts";
import { listTurns } from "../../src/store/turn-queries.ts";
import { compose, edit, type Plan, shell, storeOf, subagent, tool } from "../insights/compose.ts";

const fails = shell("npm test", "error");
const retried = tool("Bash", { kind: "shell", command: "npm test" }, "error", "", { command: "npm test", timeout: 9 });
const read = tool("Read", { kind: "other", path: "/a.ts" });

it.each<[string, Plan, string[]]>([
  ["a clean turn", { steps: [shell("npm test")] }, []],
  ["a failure that was fixed", { steps: [fails, edit("/a.ts"), shell("npm test")] }, []],
  ["a failure that an edit answered", { steps: [fails, edit("/a.ts")] }, []],
  ["different failures", { steps: [fails, shell("npm run lint", "error"), shell("ls")] }, []],
  ["a subagent's last failure", { steps: [subagent(fails)] }, []],
  ["a failure and then only reading", { steps: [fails, read] }, ["ended_on_failure"]],
  ["a command that fails again with other options", { steps: [fails, retried, shell("ls")] }, ["repeated_failure"]],
  ["the same edit failing twice", { steps: [edit("/a.ts", "error"), edit("/a.ts", "error")] }, ["repeated_failure"]],
  ["two denials", { steps: [shell("rm x", "denied"), shell("rm x", "denied")] }, ["permission_denied"]],
  [
    "a command that was cut short",
    { outcome: "interrupted", steps: [shell("sleep 9", "interrupted")] },
    ["interrupted"],
  ],
  [
    "hidden actions, which only look alike",
    {
      policy: { metadataOnly: true },
      steps: [fails, shell("make", "error"), edit("/a", "error"), edit("/b", "error")],
    },
    ["ended_on_failure"],
  ],
])("labels %s", (_, plan, signals) => {
  expect(listTurns(storeOf(compose(plan)), {}).map((turn) => turnRecord(turn).signals)).toEqual([signals]);
});
