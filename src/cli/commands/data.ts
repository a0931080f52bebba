import type { Command } from "commander";
import { example } from "../options.ts";

export function addDataCommands(program: Command): void {
  program
    .command("verify")
    .summary("compare transcripts, store and Phoenix, and list gaps")
    .argument("[path...]", "transcripts or folders to check besides those that cai has read")
    .option("--repair", "fill the gaps")
    .option("--json", "print each gap as JSON")
    .addHelpText("after", example("cai verify --repair"))
    .action(async (paths, options) => (await import("../capture/verify.ts")).runVerify(paths, options));

  program
    .command("forget")
    .summary("remove a session or a turn from the store and from Phoenix")
    .description(
      "Remove a session or a turn from the store and from Phoenix for good. The agent's own transcript stays.",
    )
    .argument("[id]", "a session id or trace id, or the start of one")
    .option("--session <id>", "a session, even one that is not stored yet")
    .option("--trace <id>", "one turn")
    .option("-y, --yes", "do not ask (it asks only on a terminal)")
    .addHelpText("after", example("cai forget 3f9a1c20"))
    .action(async (id, options) => (await import("../capture/forget.ts")).runForget(id, options));
}
