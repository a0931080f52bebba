import { type Command, InvalidArgumentError, Option } from "commander";
import { SIGNALS } from "../../core/signals.ts";
import { collect, example, parseMoment } from "../options.ts";

const OUTCOMES = ["completed", "interrupted", "error", "unfinished", "running"];
const GROUPINGS = ["agent", "model", "day", "repo", "tool", "instructions"];
const SPAN_KINDS = [
  "CHAIN",
  "TOOL",
  "EVALUATOR",
  "GUARDRAIL",
  "RETRIEVER",
  "RERANKER",
  "EMBEDDING",
  "PROMPT",
  "LLM",
  "AGENT",
  "DECISION",
  "UNKNOWN",
];
const TURN_HELP = "the start of a turn's id, or last";

export function addInsightCommands(program: Command): void {
  addTraces(program);
  addShow(program);
  addOpen(program);
  addStats(program);
  addAnnotate(program);
  addDataset(program);
  addReview(program);
  addSpan(program);
}

function addTraces(program: Command): void {
  const command = program
    .command("traces")
    .summary("list and search turns")
    .description("List turns, newest first. TEXT searches prompts, answers, commands and file names.")
    .argument("[text...]", "words to search for; put -- before text that starts with a dash")
    .option("-n, --limit <count>", "at most this many; 0 for all (default: 20, or all with --json)", parseCount)
    .option("--all", "also list spending that belongs to no turn")
    .option("--json", "one object a line")
    .addHelpText("after", example('cai traces "flaky test" --since 7d', "cai traces --commit 3f2a9c1"));
  withFilters(command).action(async (words: string[], options) =>
    (await import("../insight/traces.ts")).traces({ ...options, text: words.join(" ") }),
  );
}

function addShow(program: Command): void {
  program
    .command("show")
    .summary("draw a turn as a waterfall")
    .description("Draw a turn's spans as a tree and a waterfall, with the critical path and errors marked.")
    .argument("[id]", TURN_HELP, "last")
    .option("--io", "add the first lines of each input and output")
    .option("--full", "add inputs and outputs whole")
    .option("--json", "the stored spans, one a line")
    .addHelpText("after", example("cai show", "cai show 5d1c09ab --io"))
    .action(async (id, options) => (await import("../insight/show.ts")).show(id, options));
}

function addOpen(program: Command): void {
  program
    .command("open")
    .summary("open a turn or session in Phoenix")
    .description("Print the link to a turn or session in Phoenix and, on a desktop's terminal, open it.")
    .argument("[id]", "the start of a turn's or a session's id, or last", "last")
    .option("--session", "the whole session that the turn is in")
    .option("--print", "only print the link")
    .addHelpText("after", example("cai open", "cai open 5d1c09ab --session --print"))
    .action(async (id, options) => (await import("../insight/open.ts")).open(id, options));
}

function addStats(program: Command): void {
  const command = program
    .command("stats")
    .summary("total and compare turns, tokens and cost")
    .description("Total turns, time, tokens, cache hits, cost, tool errors and interrupts. ~ marks an estimate.")
    .addOption(new Option("--by <what>", "one row for each").choices(GROUPINGS))
    .option("--json", "one object a line")
    .addOption(new Option("--csv", "comma-separated values, safe to open in a spreadsheet").conflicts("json"))
    .addHelpText("after", example("cai stats --since 7d --by agent", "cai stats --repo . --by instructions"));
  withFilters(command).action(async (options) => (await import("../insight/stats.ts")).stats(options));
}

function addAnnotate(program: Command): void {
  program
    .command("annotate")
    .summary("label, score or comment on a turn")
    .description("Record your judgement of a turn. It replaces your earlier one of the same name, and queues offline.")
    .argument("[id]", TURN_HELP, "last")
    .option("--label <label>", "a word, such as good or bad", parseText)
    .option("--score <number>", "any number, such as 0 to 1", parseScore)
    .option("--note <text>", "an explanation", parseText)
    .option("--name <name>", "what is being judged", parseText, "feedback")
    .addHelpText("after", example('cai annotate last --label bad --score 0 --note "Edited generated files"'))
    .action(async (id, options) => (await import("../insight/annotate.ts")).annotate(id, options));
}

function addDataset(program: Command): void {
  const dataset = program
    .command("dataset")
    .summary("curate Phoenix datasets from turns")
    .description("Keep chosen turns as examples in a Phoenix dataset.")
    .helpCommand(false)
    .addHelpText("after", example("cai dataset add golden --label good", "cai dataset export golden"));
  const add = dataset
    .command("add")
    .summary("add turns to a dataset")
    .description("Add turns, by id or by filters, to a dataset, which is made if it is new. Nothing is replaced.")
    .argument("<name>", "the dataset", parseText)
    .argument("[id...]", TURN_HELP)
    .option("--search <text>", "turns that hold these words", parseText)
    .option("-n, --limit <count>", "only the newest so many", parseCount)
    .addHelpText("after", example("cai dataset add golden last 5d1c09ab", "cai dataset add golden --label good"));
  withFilters(add).action(async (name, ids, { search, ...options }) =>
    (await import("../insight/dataset.ts")).addToDataset(name, ids, { ...options, text: search }),
  );
  dataset
    .command("list")
    .summary("list the datasets in Phoenix")
    .option("--json", "one object a line")
    .addHelpText("after", example("cai dataset list"))
    .action(async (options) => (await import("../insight/dataset.ts")).listDatasets(options));
  dataset
    .command("export")
    .summary("print a dataset's examples, one JSON object a line")
    .argument("<name>", "the dataset", parseText)
    .addOption(new Option("--json", "the default").hideHelp())
    .addHelpText("after", example("cai dataset export golden > golden.jsonl"))
    .action(async (name) => (await import("../insight/dataset.ts")).exportDataset(name));
}

function addReview(program: Command): void {
  const command = program
    .command("review")
    .summary("print a brief for improving instructions")
    .description("Print a Markdown brief for improving instruction files. It covers the repository that you are in.")
    .option("-n, --limit <count>", "read the newest so many turns; 0 for all", parseCount, 500)
    .addHelpText("after", example("cai review --since 14d > brief.md"));
  withFilters(command).action(async (options) => (await import("../insight/review.ts")).review(options));
}

function addSpan(program: Command): void {
  program
    .command("span")
    .summary("run a command and record it in the current turn")
    .description("Run a command and record it in the current turn, or alone. Its output and exit code pass through.")
    .argument("<command...>", "the program and its arguments, after --")
    .requiredOption("--name <name>", "the span's name", parseText)
    .option("--kind <kind>", `one of ${SPAN_KINDS.join(", ")}`, parseKind, "CHAIN")
    .option("--attach <file>", "a file to record once the command has ended; may be repeated", collect)
    .passThroughOptions()
    .addHelpText("after", example("cai span --name tests --kind EVALUATOR --attach report.png -- npm test"))
    .action(async (command, options) => (await import("../insight/span.ts")).span(command, options));
}

function withFilters(command: Command): Command {
  return command
    .optionsGroup("Filters:")
    .option("--since <time>", "begun at or after: 7d, 12h, today, 2026-12-01", parseMoment)
    .option("--until <time>", "begun before", parseMoment)
    .option("--agent <agent>", "by this agent", parseText)
    .option("--model <name>", "used a model with this in its name", parseText)
    .addOption(new Option("--status <outcome>", "ended so").choices(OUTCOMES))
    .option("--session <id>", "in the session whose id starts so", parseText)
    .option("--user <user>", "by this user", parseText)
    .option("--repo <name>", "in this repository or folder; . for the current one", parseText)
    .option("--commit <sha>", "made this commit", parseCommit)
    .option("--instructions <hash>", "ran under these instruction files", parseText)
    .addOption(new Option("--signal <signal>", "has this signal").choices(SIGNALS))
    .option("--label <label>", "annotated with this label", parseText);
}

function parseCount(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a whole number.");
}

function parseScore(text: string): number {
  if (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError("It must be a number, such as 0.5.");
}

function parseText(text: string): string {
  if (text.trim() !== "") return text.trim();
  throw new InvalidArgumentError("It must not be empty.");
}

function parseCommit(text: string): string {
  if (/^[\da-f]{4,64}$/i.test(text)) return text;
  throw new InvalidArgumentError("It must be at least four characters of a commit's hash; `git rev-parse` gives one.");
}

function parseKind(text: string): string {
  if (SPAN_KINDS.includes(text.toUpperCase())) return text.toUpperCase();
  throw new InvalidArgumentError(`Choose from ${SPAN_KINDS.join(", ")}.`);
}
