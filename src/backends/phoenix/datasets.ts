import * as z from "zod/mini";
import type { Dataset, NewExample, StoredExample } from "../backend.ts";
import type { Connection } from "../http/connection.ts";
import { parseResponse } from "./parse-response.ts";

const PAGE_SIZE = 100;
const UPLOAD_CHARACTERS = 500_000;

const Fields = z.record(z.string(), z.unknown());
const DatasetJson = z.object({ id: z.string(), name: z.string(), example_count: z.number(), updated_at: z.string() });
const DatasetPage = z.object({ data: z.array(DatasetJson), next_cursor: z.nullish(z.string()) });
export const ExampleJson = z.object({ id: z.string(), input: Fields, output: Fields, metadata: Fields });
const ExampleList = z.object({ data: z.object({ examples: z.array(ExampleJson) }) });
const Uploaded = z.object({ data: z.object({ dataset_id: z.string() }) });

/** Every dataset, or only the one called `name`. */
export async function fetchDatasets(connection: Connection, name?: string): Promise<Dataset[]> {
  const datasets: Dataset[] = [];
  let cursor: string | null | undefined;
  do {
    const params = { query: { name, cursor, limit: PAGE_SIZE } };
    const response = await connection.response(connection.client.GET("/v1/datasets", { params, parseAs: "stream" }));
    const page = await parseResponse(connection, response, DatasetPage);
    datasets.push(...page.data);
    cursor = page.next_cursor;
  } while (cursor);
  return datasets;
}

/** Undefined if there is no such dataset. */
export async function fetchExamples(connection: Connection, name: string): Promise<StoredExample[] | undefined> {
  const [dataset] = await fetchDatasets(connection, name);
  if (!dataset) return undefined;
  if (dataset.example_count === 0) return [];
  const params = { path: { id: dataset.id } };
  const call = connection.client.GET("/v1/datasets/{id}/examples", { params, parseAs: "stream" });
  return (await parseResponse(connection, await connection.response(call), ExampleList)).data.examples;
}

/**
 * Appends, and makes the dataset if it is new. The examples get no ids of ours, because Phoenix would take a known id
 * as an order to replace what someone may have edited.
 */
export async function appendExamples(
  connection: Connection,
  name: string,
  examples: Iterable<NewExample>,
): Promise<void> {
  const batch: NewExample[] = [];
  let size = 0;
  for (const example of examples) {
    batch.push(example);
    size += JSON.stringify(example).length;
    if (size < UPLOAD_CHARACTERS) continue;
    await upload(connection, name, batch.splice(0));
    size = 0;
  }
  if (batch.length > 0) await upload(connection, name, batch);
}

async function upload(connection: Connection, name: string, examples: NewExample[]): Promise<void> {
  const call = connection.client.POST("/v1/datasets/upload", {
    params: { query: { sync: true } },
    body: {
      action: "append",
      name,
      inputs: examples.map(({ input }) => input),
      outputs: examples.map(({ output }) => output),
      metadata: examples.map(({ metadata }) => metadata),
      span_ids: examples.map(({ spanId }) => spanId),
    },
    parseAs: "stream",
  });
  await parseResponse(connection, await connection.response(call), Uploaded);
}
