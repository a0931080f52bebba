// Tools: phoenix-python
import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";
import { holders } from "../privacy/holders.ts";
import { ClaudeLog } from "../support/claude-log.ts";
import { freePort } from "../support/network.ts";
import { Phoenix, sharedPhoenix, uniqueProject } from "../support/phoenix.ts";
import { jsonLines, sandbox } from "../support/sandbox.ts";
import { toolPath } from "../support/tools.ts";
import { turnsOf } from "../support/traces.ts";

async function connected() {
  const [phoenix, project] = [await sharedPhoenix(), uniqueProject()];
  const box = sandbox({ PHOENIX_HOST: phoenix.url, PHOENIX_PROJECT: project });
  return { phoenix, project, box, roots: async () => turnsOf(await phoenix.spans(project)).map(({ root }) => root) };
}

async function exported(box, dataset) {
  return jsonLines((await box.cai(["dataset", "export", dataset])).stdout);
}

async function deleteDataset(phoenix, name) {
  const [{ id }] = await phoenix.list(`/v1/datasets?name=${name}`);
  expect((await phoenix.request(`/v1/datasets/${id}`, "DELETE")).ok).toBe(true);
}

test("another machine forgets a session, with the notes on it", async () => {
  const { phoenix, box, roots } = await connected();
  const log = new ClaudeLog().turn("One").turn("Two");
  await box.cai(["import", log.save(box), new ClaudeLog().turn("Kept").save(box)]);
  const note = { session_id: log.session, name: "review", annotator_kind: "HUMAN", result: { label: "good" } };
  expect((await phoenix.request("/v1/session_annotations?sync=true", "POST", { data: [note] })).ok).toBe(true);
  expect(await sandbox({ PHOENIX_HOST: phoenix.url }).cai(["forget", "--session", log.session])).toMatchObject({
    code: 0,
    stdout: `Removed session ${log.session} from ${phoenix.url}.\n`,
  });
  expect((await roots()).map(({ name }) => name)).toEqual(["Kept"]);
  expect(await phoenix.get(`/v1/sessions/${log.session}`)).toBeUndefined();
});

test("a forgotten turn leaves the other turns' label and its dataset, whose earlier versions are named", async () => {
  const { phoenix, project, box, roots } = await connected();
  await box.cai(["import", new ClaudeLog().turn("Parsnip").turn("Kept").save(box)]);
  await box.cai(["dataset", "add", project, "--limit", "2"]);
  const id = (await roots())[0].context.trace_id;
  expect(await box.cai(["forget", id])).toEqual({
    code: 1,
    stdout: expect.stringContaining("Deleted 1 dataset example"),
    stderr: expect.stringContaining(`Earlier versions of the dataset "${project}"`),
  });
  expect((await exported(box, project)).map(({ input }) => input.prompt)).toEqual(["Kept"]);
  expect((await roots()).map(({ name, attributes }) => [name, attributes.session_label])).toEqual([
    ["Kept", "[forgotten]"],
  ]);
  await deleteDataset(phoenix, project);
  expect(await box.cai(["forget", id])).toMatchObject({ code: 0, stderr: "" });
});

test("scrub replaces a turn and its example, keeps annotations, and names one that holds the value", async () => {
  const { phoenix, project, box, roots } = await connected();
  const value = `parsnip${randomUUID().slice(0, 4)}`;
  await box.cai(["import", new ClaudeLog().turn(`Try ${value}`, value).save(box)]);
  await box.cai(["dataset", "add", project, "last"]);
  await box.cai(["annotate", "last", "--note", `Mine: ${value}`]);
  const [{ context }] = await roots();
  const annotate = (explanation) => {
    const data = [{ span_id: context.span_id, name: "review", annotator_kind: "HUMAN", result: { explanation } }];
    return phoenix.request("/v1/span_annotations?sync=true", "POST", { data });
  };
  await annotate(`Theirs: ${value}`);
  const { code, stderr } = await box.cai(["scrub", "--yes"], { input: value });
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(`An annotation at .*${context.trace_id}[^]*Earlier versions`),
  ]);
  expect(await roots()).toMatchObject([{ name: "Try [redacted]", context }]);
  expect(JSON.stringify(await phoenix.spans(project))).not.toContain(value);
  expect(await exported(box, project)).toMatchObject([{ input: { prompt: "Try [redacted]" } }]);
  const notes = await phoenix.list(`/v1/projects/${project}/span_annotations?span_ids=${context.span_id}`);
  expect(notes.map(({ result }) => result.explanation).sort()).toEqual(["Mine: [redacted]", `Theirs: ${value}`]);
  expect(holders(box, value)).toEqual([]);

  await annotate("Edited");
  await deleteDataset(phoenix, project);
  expect(await box.cai(["scrub", "--yes"], { input: value })).toMatchObject({ code: 0 });
});

test("nothing forgotten or scrubbed stays in the files of the Phoenix that cai runs, which keeps working", async () => {
  const url = `http://localhost:${await freePort()}`;
  const box = sandbox({ PHOENIX_HOST: url, TRACES_PHOENIX_PYTHON: toolPath("phoenix-python") });
  expect(await box.cai(["phoenix", "start"])).toMatchObject({ code: 0 });
  const log = new ClaudeLog().turn("Parsnip", "Parsnip ".repeat(2000), "Parsnip");
  await box.cai(["import", log.save(box)]);
  await box.cai(["annotate", "last", "--note", "Parsnip"]);
  await box.cai(["import", new ClaudeLog().turn("Keep Radish", "Radish").save(box)]);
  await box.cai(["dataset", "add", "golden", "--limit", "2"]);
  expect(holders(box, "Parsnip")).toContainEqual(expect.stringContaining("phoenix.db"));

  expect(await box.cai(["forget", log.session])).toMatchObject({ code: 0, stderr: "" });
  expect(holders(box, "Parsnip")).toEqual([]);
  expect(await box.cai(["scrub", "--yes"], { input: "Radish" })).toMatchObject({ code: 0 });
  expect(holders(box, "Radish")).toEqual([]);

  expect(await box.cai(["import", new ClaudeLog().turn("Later").save(box)])).toMatchObject({ code: 0 });
  const turns = turnsOf(await new Phoenix(url).spans("coding-agent-insights"));
  expect(turns.map(({ prompt }) => prompt)).toEqual(["Keep [redacted]", "Later"]);
  expect(await exported(box, "golden")).toMatchObject([{ input: { prompt: "Keep [redacted]" } }]);
  await box.cai(["phoenix", "stop"]);
  expect([...holders(box, "Parsnip"), ...holders(box, "Radish")]).toEqual([]);
});
