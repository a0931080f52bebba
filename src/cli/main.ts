import { Command, CommanderError } from "commander";
import manifest from "../../package.json" with { type: "json" };
import { addCaptureCommands } from "./commands/capture.ts";
import { addDataCommands } from "./commands/data.ts";
import { addDemoCommand } from "./commands/demo.ts";
import { addInsightCommands } from "./commands/insight.ts";
import { addPhoenixCommands } from "./commands/phoenix.ts";
import { addSetupCommands } from "./commands/setup.ts";
import { reportFailure } from "./failure.ts";

const program = new Command("cai")
  .description("See what your coding agents did: one trace per turn, in Arize Phoenix and in the terminal.")
  .version(manifest.version)
  .showHelpAfterError("(add --help for usage)")
  .helpCommand(false)
  // Without "[options]" and arguments, each command's summary fits its line.
  .configureHelp({ subcommandTerm: (command) => command.name() })
  .enablePositionalOptions()
  .exitOverride();

program.commandsGroup("Set-up and health:");
addSetupCommands(program);
addPhoenixCommands(program);
addDemoCommand(program);
addDataCommands(program);
program.commandsGroup("Capture:");
addCaptureCommands(program);
program.commandsGroup("Insight:");
addInsightCommands(program);

// A reader that has seen enough, as in `cai traces | head`, is no failure.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
  process.exit();
});

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = error instanceof CommanderError ? (error.exitCode === 0 ? 0 : 2) : await reportFailure(error);
}
