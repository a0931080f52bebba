import type { BackendWith, Dataset, Datasets, StoredExample } from "../backends/backend.ts";
import type { ExampleEdit } from "../store/phoenix-database.ts";
import type { Leftover } from "./leftover.ts";

/** What an edit changes in the newest version of one dataset. */
export interface DatasetChange {
  dataset: Dataset;
  replaced: StoredExample[];
  deleted: string[];
}

export async function planExampleChanges(datasets: Datasets, edit: ExampleEdit): Promise<DatasetChange[]> {
  const changes: DatasetChange[] = [];
  for (const dataset of await datasets.list()) {
    const [newest] = await datasets.listVersions(dataset);
    const change: DatasetChange = { dataset, replaced: [], deleted: [] };
    for (const { id, ...fields } of newest ? await datasets.readVersion(dataset, newest) : []) {
      const result = edit(fields);
      if (result === "delete") change.deleted.push(id);
      else if (result) change.replaced.push({ id, ...result });
    }
    if (change.replaced.length + change.deleted.length > 0) changes.push(change);
  }
  return changes;
}

export async function changeExamples(datasets: Datasets, { dataset, replaced, deleted }: DatasetChange): Promise<void> {
  if (replaced.length > 0) await datasets.replaceExamples(dataset, replaced);
  if (deleted.length > 0) await datasets.deleteExamples(deleted);
}

/** The datasets that have a version with an example that the edit would change. */
export async function findOldExamples({ url, datasets }: BackendWith<"datasets">, edit: ExampleEdit) {
  const left: Leftover[] = [];
  for (const dataset of await datasets.list()) {
    for (const version of await datasets.listVersions(dataset)) {
      if (!(await datasets.readVersion(dataset, version)).some((example) => edit(example))) continue;
      left.push({
        place: url,
        problem: `Earlier versions of the dataset "${dataset.name}" at ${url} still hold the text.`,
        hint: "Phoenix deletes versions only with their dataset. Save what you need with `cai dataset export`, then delete the dataset on Phoenix's Datasets page.",
      });
      break;
    }
  }
  return left;
}

export function countExamples(changes: DatasetChange[]): number {
  return changes.reduce((sum, { replaced, deleted }) => sum + replaced.length + deleted.length, 0);
}
