import type { Command } from "commander";
import { formatExamples } from "../../options.ts";

export function addDemoCommand(program: Command): void {
  program
    .command("demo")
    .summary("send a sample conversation for each agent, and print the links")
    .description(
      "Send one bundled conversation per agent through the hook into the project <PHOENIX_PROJECT>-demo.\n" +
        "Your own traces and statistics are not touched.",
    )
    .option("--agent <agent>", "only this agent's conversation")
    .option("--json", "print one JSON object per conversation")
    .addHelpText("after", formatExamples("cai demo"))
    .action(async (flags) => (await import("./run.ts")).runDemo(flags));
}
