import { type Command, Option } from "commander";
import { addFilterOptions } from "../../filter-options.ts";
import { formatExamples, parseCount, parseText, TURN_ID_HELP } from "../../options.ts";

export function addDatasetCommand(program: Command): void {
  const dataset = program
    .command("dataset")
    .summary("curate Phoenix datasets from turns")
    .description("Keep chosen turns as examples in a Phoenix dataset.")
    .helpCommand(false)
    .addHelpText("after", formatExamples("cai dataset add golden --label good", "cai dataset export golden"));
  const add = dataset
    .command("add")
    .summary("add turns to a dataset")
    .description(
      "Add turns, by id or by filters, to a dataset, which is created if needed. Existing examples are kept.",
    )
    .argument("<name>", "the dataset's name", parseText)
    .argument("[id...]", TURN_ID_HELP)
    .option("--search <text>", "only turns that contain these words", parseText)
    .option("-n, --limit <count>", "add at most this many turns, the newest", parseCount)
    .addHelpText(
      "after",
      formatExamples("cai dataset add golden last 5d1c09ab", "cai dataset add golden --label good"),
    );
  addFilterOptions(add).action(async (name, ids, { search, ...options }) =>
    (await import("./run.ts")).addToDataset(name, ids, { ...options, text: search }),
  );
  dataset
    .command("list")
    .summary("list the datasets in Phoenix")
    .option("--json", "print one JSON object per dataset")
    .addHelpText("after", formatExamples("cai dataset list"))
    .action(async (options) => (await import("./run.ts")).listDatasets(options));
  dataset
    .command("export")
    .summary("print a dataset's examples, one JSON object per line")
    .argument("<name>", "the dataset's name", parseText)
    .addOption(new Option("--json", "the default").hideHelp())
    .addHelpText("after", formatExamples("cai dataset export golden > golden.jsonl"))
    .action(async (name) => (await import("./run.ts")).exportDataset(name));
}
