import { type Command, InvalidArgumentError } from "commander";
import { collect, formatExamples, parseText } from "../../options.ts";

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

export function addSpanCommand(program: Command): void {
  program
    .command("span")
    .summary("run a command and record it in the current turn")
    .description(
      "Run a command and record it in the current turn, or as its own trace if no turn is running. Its output and exit code pass through.",
    )
    .argument("<command...>", "the program and its arguments, after --")
    .requiredOption("--name <name>", "the span's name", parseText)
    .option("--kind <kind>", `one of ${SPAN_KINDS.join(", ")}`, parseKind, "CHAIN")
    .option("--attach <file>", "a file to record once the command has ended; may be repeated", collect)
    .passThroughOptions()
    .addHelpText("after", formatExamples("cai span --name tests --kind EVALUATOR --attach report.png -- npm test"))
    .action(async (command, options) => (await import("./run.ts")).runSpan(command, options));
}

function parseKind(text: string): string {
  if (SPAN_KINDS.includes(text.toUpperCase())) return text.toUpperCase();
  throw new InvalidArgumentError(`Choose from ${SPAN_KINDS.join(", ")}.`);
}
