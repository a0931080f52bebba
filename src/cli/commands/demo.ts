import type { Command } from "commander";
import { example } from "../options.ts";

export function addDemoCommand(program: Command): void {
  program
    .command("demo")
    .summary("send a sample conversation for each agent, and print the links")
    .description(
      "Send one bundled conversation per agent through the hook into the project <PHOENIX_PROJECT>-demo.\n" +
        "Your own traces and statistics are not touched.",
    )
    .option("--agent <agent>", "only this agent's conversation")
    .option("--json", "print one object per conversation")
    .addHelpText("after", example("cai demo"))
    .action(async ({ agent, json }: { agent?: string; json?: boolean }) => {
      const [{ adapterNamed }, { loadSettings }, { runDemo }] = await Promise.all([
        import("../../../adapters/registry.ts"),
        import("../../config/settings.ts"),
        import("../../setup/demo/demo.ts"),
      ]);
      await runDemo(loadSettings(), { only: agent === undefined ? undefined : adapterNamed(agent), json });
    });
}
