import type { Command } from "commander";
import { formatExamples } from "../../options.ts";

export function addForgetCommand(program: Command): void {
  program
    .command("forget")
    .summary("remove a session or a turn from the store and from Phoenix")
    .description(
      "Remove a session or a turn for good, from the store and from each server that got it. If anything is left, " +
        "it says where and exits with 1; run it again to finish. The agent's own transcript stays.",
    )
    .argument("[id]", "a session id or trace id, or a prefix of one")
    .option("--session <id>", "forget this session, even one that is not stored here")
    .option("--trace <id>", "forget the turn with this trace id")
    .option("--give-up <url>", "stop trying to delete at a server that is gone or cannot delete")
    .option("-y, --yes", "do not ask for confirmation (cai asks only on a terminal)")
    .addHelpText("after", formatExamples("cai forget 3f9a1c20"))
    .action(async (id, options) => (await import("./run.ts")).runForget(id, options));
}
