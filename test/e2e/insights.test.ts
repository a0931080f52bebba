// Tools: phoenix-python
import { randomUUID } from "node:crypto";
import { expect, it } from "vitest";
import { type Composed, compose, edit, type Plan, response, seed, shell, subagent } from "../insights/compose.ts";
import { freePort } from "../support/network.ts";
import { type Phoenix, sharedPhoenix, uniqueProject } from "../support/phoenix.ts";
import { jsonLines, sandbox } from "../support/sandbox.ts";

const FAKE_KEY = ["sk", "ant", "api03", "Zq7Lm2Xv9Rt4".repeat(8)].join("-");

async function stored(...plans: Plan[]) {
  const phoenix = await sharedPhoenix();
  const project = uniqueProject();
  const turns = plans.map((plan) => compose({ ...plan, policy: { project } }));
  const box = seed(sandbox({ PHOENIX_HOST: phoenix.url, PHOENIX_PROJECT: project }), ...turns);
  return { phoenix, project, turns, box };
}

async function annotationsOn(phoenix: Phoenix, { trace }: Composed) {
  const all = await phoenix.list<{ name: string }>(
    `/v1/projects/${trace.project}/span_annotations?span_ids=${trace.root}`,
  );
  return all.sort((a, b) => a.name.localeCompare(b.name));
}

it("queues signals and feedback while Phoenix is down, then stores each once", async () => {
  const failing = shell("npm test", "error");
  const { phoenix, turns, box } = await stored({ steps: [failing, failing] });
  const args = ["annotate", "last", "--label", "bad", "--score", "0", "--note", `It printed ${FAKE_KEY}`];
  const offline = await box.cai(args, { env: { PHOENIX_HOST: `http://127.0.0.1:${await freePort()}` } });
  expect(offline).toMatchObject({ code: 0, stderr: expect.stringContaining("queued") });

  expect((await box.cai(["flush"])).code).toBe(0);
  const expected = [
    { name: "ended_on_failure", annotator_kind: "CODE" },
    {
      name: "feedback",
      annotator_kind: "HUMAN",
      result: { label: "bad", score: 0, explanation: expect.stringMatching(/^It printed /) },
    },
    { name: "repeated_failure", annotator_kind: "CODE", result: { explanation: "Failed 2 times: npm test" } },
  ];
  expect(await annotationsOn(phoenix, turns[0])).toMatchObject(expected);

  expect(await box.cai(args)).toMatchObject({ code: 0, stderr: "" });
  const again = await annotationsOn(phoenix, turns[0]);
  expect(again).toMatchObject(expected);
  expect(JSON.stringify(again) + offline.stdout).not.toContain(FAKE_KEY);

  expect((await box.cai(["annotate", "--label", "good"])).stderr).toContain("It replaces: bad");
  expect((await annotationsOn(phoenix, turns[0]))[1]).toMatchObject({ result: { label: "good", score: null } });
});

it("sets aside an annotation whose turn Phoenix has lost, and sends the others", async () => {
  const { phoenix, turns, box } = await stored({}, {});
  await box.cai(["flush"]);
  for (const { id } of turns) await box.cai(["annotate", id, "--label", "good"], { env: { PHOENIX_HOST: "none" } });
  await phoenix.request(`/v1/traces/${turns[0].id}`, "DELETE");
  expect((await box.cai(["flush"])).code).toBe(0);
  expect(await annotationsOn(phoenix, turns[1])).toHaveLength(1);
  expect(await box.cai(["annotate", turns[0].id, "--label", "good"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("cai verify --repair"),
  });
});

it("adds each turn to a dataset once, linked to its span, and keeps what was there", async () => {
  const { phoenix, turns, box } = await stored(
    { prompt: "Fix the parser", answer: "Fixed.", steps: [shell("make"), subagent(response()), edit("/a.ts")] },
    { prompt: "Explain the lexer" },
  );
  const name = `golden/例 #1 & ${randomUUID()}`;
  await phoenix.request("/v1/datasets/upload?sync=true", "POST", {
    action: "create",
    name,
    inputs: [{ prompt: "Theirs" }],
  });
  const add = (...args: string[]) => box.cai(["dataset", "add", name, ...args]);
  expect(await add(turns[0].id)).toMatchObject({ code: 1, stderr: expect.stringContaining("cai flush") });

  await box.cai(["flush"]);
  expect(await add(turns[0].id, turns[0].id.slice(0, 9))).toMatchObject({
    code: 0,
    stdout: `Added 1 example to ${name}.\n`,
  });
  expect((await add("--search", "the")).stdout).toBe(`Added 1 example to ${name}; 1 already there.\n`);
  expect((await add("last")).stdout).toContain("Added 0 examples");

  expect(jsonLines((await box.cai(["dataset", "export", name])).stdout)).toMatchObject([
    { input: { prompt: "Theirs" } },
    { input: { prompt: "Fix the parser" }, output: { answer: "Fixed.", tools: ["Bash", "subagent:Explore", "Edit"] } },
    { input: { prompt: "Explain the lexer" }, metadata: { trace_id: turns[1].id } },
  ]);
  const dataset = jsonLines((await box.cai(["dataset", "list", "--json"])).stdout).find((one) => one.name === name);
  expect(dataset.example_count).toBe(3);
  const query =
    "query ($id: ID!) { node(id: $id) { ... on Dataset { examples { edges { node { span { spanId } } } } } } }";
  const links = JSON.stringify(await phoenix.graphql(query, { id: dataset.id }));
  for (const { trace } of turns) expect(links).toContain(trace.root);
});

it("makes a dataset that is new, and names one that is missing", async () => {
  const { box } = await stored({});
  const name = randomUUID();
  expect(await box.cai(["dataset", "export", name])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`no dataset "${name}"`),
  });
  await box.cai(["flush"]);
  await box.cai(["dataset", "add", name, "last"]);
  expect((await box.cai(["dataset", "list"])).stdout).toMatch(new RegExp(`^${name} +1 `, "m"));
});

it("applies today's privacy settings to a dataset's examples", async () => {
  const { box } = await stored({ prompt: "Ship project Falcon" });
  const name = randomUUID();
  await box.cai(["flush"]);
  box.write(".cai/config.env", "TRACES_ENABLED=false");
  expect(await box.cai(["dataset", "add", name, "last"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("switched off"),
  });
  box.write(".cai/config.env", "TRACES_REDACT_PATTERNS=Falcon");
  await box.cai(["dataset", "add", name, "last"]);
  expect(jsonLines((await box.cai(["dataset", "export", name])).stdout)).toMatchObject([
    { input: { prompt: "Ship project [redacted]" } },
  ]);
});

it("puts annotations and notes made in Phoenix into the review, and its own only once", async () => {
  const { phoenix, turns, box } = await stored({ steps: [shell("make", "error")] });
  const [{ id, trace, spans }] = turns;
  await box.cai(["flush"]);
  await box.cai(["annotate", "--note", "From the terminal"]);
  const post = (subject: string, target: string, explanation: string) =>
    phoenix.request(`/v1/${subject}_annotations?sync=true`, "POST", {
      data: [{ [`${subject}_id`]: target, name: "feedback", annotator_kind: "HUMAN", result: { explanation } }],
    });
  await post("span", trace.root, "On the root");
  await post("span", spans[0].context.span_id, "On a step");
  await post("trace", id, "On the trace");
  await post("session", trace.session, "On the session");
  await phoenix.request("/v1/span_notes", "POST", { data: { span_id: trace.root, note: "A plain note" } });

  const { stdout, stderr } = await box.cai(["review"]);
  expect(stderr).toBe("");
  for (const text of [
    "From the terminal",
    "On the root",
    "On a step",
    "On the trace",
    "On the session",
    "A plain note",
  ])
    expect(stdout.split(text), text).toHaveLength(2);
  expect(stdout).not.toContain("The last command failed");
});

it("gives the token totals that Phoenix gives for the project", async () => {
  const { phoenix, project, box } = await stored(
    { steps: [response({ input: 1234, output: 56, cacheRead: 1000 }), subagent(response({ input: 77, output: 7 }))] },
    { origin: "none", steps: [response({ input: 300, output: 3 })] },
  );
  await box.cai(["flush"]);
  const { id } = (await phoenix.get(`/v1/projects/${project}`)).data;
  const query = "query ($id: ID!) { node(id: $id) { ... on Project { tokenCountPrompt tokenCountCompletion } } }";
  expect((await phoenix.graphql(query, { id })).node).toEqual({ tokenCountPrompt: 1611, tokenCountCompletion: 66 });
  expect(jsonLines((await box.cai(["stats", "--json"])).stdout)).toMatchObject([
    { prompt_tokens: 1611, completion_tokens: 66 },
  ]);
});
