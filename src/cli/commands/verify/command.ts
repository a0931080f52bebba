import type { Command } from "commander";
import { formatExamples } from "../../options.ts";

export function addVerifyCommand(program: Command): void {
  program
    .command("verify")
    .summary("compare transcripts, store and Phoenix, and list gaps")
    .argument("[path...]", "transcripts or folders to check besides those that cai has read")
    .option("--repair", "fill the gaps")
    .option("--json", "print each gap as JSON")
    .addHelpText("after", formatExamples("cai verify --repair"))
    .action(async (paths, options) => (await import("./run.ts")).runVerify(paths, options));
}
