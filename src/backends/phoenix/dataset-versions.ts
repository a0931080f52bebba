import * as z from "zod/mini";
import type { Dataset, StoredExample } from "../backend.ts";
import type { Connection } from "../http/connection.ts";
import { DestinationFailure } from "../http/failure.ts";
import { ExampleJson } from "./datasets.ts";
import { parseResponse } from "./parse-response.ts";

const PAGE_SIZE = 100;

const VersionPage = z.object({
  data: z.array(z.object({ version_id: z.string() })),
  next_cursor: z.nullish(z.string()),
});
const Version = z.object({
  data: z.object({ examples: z.array(z.extend(ExampleJson, { node_id: z.nullish(z.string()) })) }),
});
const MutationResult = z.object({ data: z.nullish(z.unknown()), errors: z.nullish(z.array(z.unknown())) });

export async function fetchVersionIds(connection: Connection, { id }: Dataset): Promise<string[]> {
  const ids: string[] = [];
  let cursor: string | null | undefined;
  do {
    const params = { path: { id }, query: { cursor, limit: PAGE_SIZE } };
    const call = connection.client.GET("/v1/datasets/{id}/versions", { params, parseAs: "stream" });
    const page = await parseResponse(connection, await connection.response(call), VersionPage);
    ids.push(...page.data.map(({ version_id }) => version_id));
    cursor = page.next_cursor;
  } while (cursor);
  return ids;
}

export async function fetchVersion(connection: Connection, { id }: Dataset, version: string): Promise<StoredExample[]> {
  const params = { path: { id }, query: { version_id: version } };
  const call = connection.client.GET("/v1/datasets/{id}/examples", { params, parseAs: "stream" });
  const { examples } = (await parseResponse(connection, await connection.response(call), Version)).data;
  // From Phoenix 15, `id` can be one that the uploader chose.
  return examples.map(({ node_id, ...example }) => ({ ...example, id: node_id ?? example.id }));
}

export async function deleteExamples(connection: Connection, exampleIds: string[]): Promise<void> {
  if (!(await mutate(connection, "DeleteDatasetExamples", { exampleIds }))) throw refusal(connection);
}

/** Phoenix 20 takes a list of operations and Phoenix 13 a list of patches. Each refuses the other's form. */
export async function replaceExamples(connection: Connection, dataset: Dataset, examples: StoredExample[]) {
  const operations = examples.flatMap((example) =>
    (["input", "output", "metadata"] as const).map((field) => ({
      replace: { exampleId: example.id, field: field.toUpperCase(), value: example[field] },
    })),
  );
  if (await mutate(connection, "PatchDatasetExamples", { datasetId: dataset.id, operations })) return;
  const patches = examples.map(({ id, ...fields }) => ({ exampleId: id, ...fields }));
  if (!(await mutate(connection, "PatchDatasetExamples", { patches }))) throw refusal(connection);
}

/** The REST API cannot change single examples, so this uses the GraphQL API of Phoenix's own pages. False if refused. */
async function mutate(connection: Connection, name: string, input: object): Promise<boolean> {
  const field = name.charAt(0).toLowerCase() + name.slice(1);
  const body = {
    query: `mutation ($input: ${name}Input!) { ${field}(input: $input) { __typename } }`,
    variables: { input },
  };
  // The client's types list only the REST routes.
  const post = connection.client.POST as (path: string, options: object) => Promise<{ response: Response }>;
  const response = await connection.response(post("/graphql", { body, parseAs: "stream" }));
  const { data, errors } = await parseResponse(connection, response, MutationResult);
  return !!data && !errors?.length;
}

function refusal({ destination }: Connection): DestinationFailure {
  const problem = `${destination.url} refused to change a dataset's examples.`;
  return new DestinationFailure("bad-key", problem, "Check that PHOENIX_API_KEY may write, or change them in Phoenix.");
}
