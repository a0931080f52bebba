import { type Command, InvalidArgumentError } from "commander";
import { formatExamples, parseText, TURN_ID_HELP } from "../../options.ts";

export function addAnnotateCommand(program: Command): void {
  program
    .command("annotate")
    .summary("label, score or comment on a turn")
    .description(
      "Record your judgement of a turn. It replaces an earlier one with the same name.\nWhile Phoenix is unreachable, it is queued for the next flush.",
    )
    .argument("[id]", TURN_ID_HELP, "last")
    .option("--label <label>", "a word, such as good or bad", parseText)
    .option("--score <number>", "any number, such as 0 to 1", parseScore)
    .option("--note <text>", "an explanation", parseText)
    .option("--name <name>", "the annotation's name, which says what is being judged", parseText, "feedback")
    .addHelpText("after", formatExamples('cai annotate last --label bad --score 0 --note "Edited generated files"'))
    .action(async (id, options) => (await import("./run.ts")).runAnnotate(id, options));
}

function parseScore(text: string): number {
  if (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError("It must be a number, such as 0.5.");
}
