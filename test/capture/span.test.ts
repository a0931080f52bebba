import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { CAI, eventually, jsonLines, type Sandbox, sandbox } from "../support/sandbox.ts";

const STEP = ["span", "--name", "step", "--"];

/** Runs a shell line in which `step` stands for `cai span --name step --`. */
function inShell(box: Sandbox, line: string) {
  return box.run("sh", ["-c", `step() { node "$CAI" ${STEP.join(" ")} "$@"; }; ${line}`], { env: { CAI } });
}

async function recorded(box: Sandbox) {
  return jsonLines((await box.cai(["show", "--json"])).stdout)[0];
}

it("passes input, both outputs and the exit code through, and records the step", async () => {
  const box = sandbox();
  const script = 'cat; printf "\\033[31mred\\033[0m" >/dev/stderr; printf %s "$TRACEPARENT" >parent; exit 3';
  const result = await box.cai(["span", "--name", "guard", "--kind", "guardrail", "--", "sh", "-c", script], {
    input: "typed\n",
  });
  expect(result).toEqual({ code: 3, stdout: "typed\n", stderr: "\u001b[31mred\u001b[0m" });
  const span = await recorded(box);
  expect(span).toMatchObject({ name: "guard", span_kind: "GUARDRAIL", status_code: "ERROR", parent_id: null });
  expect(span.attributes["output.value"]).toBe("typed\nred");
  expect(readFileSync(join(box.home, "parent"), "utf8")).toBe(`00-${span.context.trace_id}-${span.context.span_id}-01`);
  expect(jsonLines((await box.cai(["traces", "--json"])).stdout)).toMatchObject([{ prompt: "guard", origin: "step" }]);
  expect((await box.cai(["stats", "--by", "agent", "--json"])).stdout).toBe("");
});

it("hands arguments over as they are, with no shell between", async () => {
  const words = ["$HOME", "a b", "--name", "*", ""];
  expect((await sandbox().cai([...STEP, "printf", "[%s]", ...words])).stdout).toBe("[$HOME][a b][--name][*][]");
});

it("passes large binary output to a slow reader unchanged, and keeps only its ends", async () => {
  const box = sandbox();
  const make = "{ echo first; head -c 8000000 /dev/urandom; echo; echo last; } >data";
  expect((await inShell(box, `${make}; step cat data | { sleep 1; cmp - data; }`)).code).toBe(0);
  const output = (await recorded(box)).attributes["output.value"];
  expect(output).toMatch(/^first\n[\s\S]*last\n?$/);
  expect(output.length).toBeLessThan(70_000);
});

it("keeps the order of stdout and stderr where they go to one place", async () => {
  const { stdout } = await inShell(sandbox(), "step sh -c 'for n in 1 2 3; do echo out; echo err >&2; done' 2>&1");
  expect(stdout).toBe("out\nerr\n".repeat(3));
});

it("lets the command learn that its reader has gone, and still records it", async () => {
  const box = sandbox();
  expect(await inShell(box, "{ step yes; echo $? >&2; } | head -1")).toMatchObject({ stdout: "y\n", stderr: "141\n" });
  expect((await recorded(box)).name).toBe("step");
});

it("forwards a signal, records the step and ends by the same signal", async () => {
  const box = sandbox();
  const child = box.start(process.execPath, [CAI, ...STEP, "sh", "-c", "echo ready; exec sleep 600"]);
  await once(child.stdout, "data");
  child.kill("SIGTERM");
  expect(await once(child, "exit")).toEqual([null, "SIGTERM"]);
  expect((await recorded(box)).status_code).toBe("ERROR");
});

it("returns when the command does, and what it left running can still print", async () => {
  const box = sandbox();
  await inShell(
    box,
    "step sh -c '{ until [ -e go ]; do sleep 0.1; done; echo late; } & echo early' >log 2>&1; touch go",
  );
  await eventually(() => expect(readFileSync(join(box.home, "log"), "utf8")).toBe("early\nlate\n"));
});

it("exits as a shell does for a command that is missing or cannot be run", async () => {
  const box = sandbox();
  expect(await box.cai([...STEP, "no-such-program"])).toMatchObject({
    code: 127,
    stderr: expect.stringContaining("not found"),
  });
  expect((await box.cai([...STEP, box.write("notes.txt", "")])).code).toBe(126);
});

it.each([
  ["the settings are broken", ".cai/config.env", "PHOENIX_PROJECT=a/b"],
  ["the store is damaged", ".cai/store.db", "not a database ".repeat(100)],
])("runs the command when %s", async (_, file, content) => {
  const box = sandbox();
  box.write(file, content);
  const { code, stdout } = await box.cai([...STEP, "sh", "-c", "echo ran; exit 7"]);
  expect({ code, stdout }).toEqual({ code: 7, stdout: "ran\n" });
});

it("runs the command where no temporary folder can be made", async () => {
  const result = await sandbox().cai([...STEP, "echo", "ran"], { env: { TMPDIR: "/nonexistent" } });
  expect(result).toEqual({ code: 0, stdout: "ran\n", stderr: "" });
});

it("records the step although a file to attach is missing", async () => {
  const box = sandbox();
  const result = await box.cai(["span", "--name", "step", "--attach", "gone.png", "--", "true"]);
  expect(result).toMatchObject({ code: 0, stderr: expect.stringContaining("gone.png is not attached") });
  expect((await recorded(box)).name).toBe("step");
});

it("records a file that the command wrote, and refuses an unknown kind before running anything", async () => {
  const box = sandbox();
  await box.cai(["span", "--name", "step", "--attach", "report.txt", "--", "sh", "-c", "echo fine >report.txt"]);
  expect(JSON.stringify((await recorded(box)).attributes.metadata.attachments)).toContain("report.txt");
  expect((await box.cai(["span", "--name", "step", "--kind", "magic", "--", "touch", "ran"])).code).toBe(2);
  expect(existsSync(join(box.home, "ran"))).toBe(false);
});
