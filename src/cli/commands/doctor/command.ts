import type { Command } from "commander";
import { formatExamples } from "../../options.ts";

export function addDoctorCommand(program: Command): void {
  program
    .command("doctor")
    .summary("find out why traces are missing")
    .description("Check every step from an agent's hook to Phoenix. Each failure comes with its fix.")
    .option("--fix", "apply the fixes that are safe")
    .option("--json", "print one JSON object per check")
    .addHelpText("after", formatExamples("cai doctor", "cai doctor --fix"))
    .action(async (flags) => (await import("./run.ts")).runDoctor(flags));
}
