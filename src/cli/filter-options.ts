import { type Command, InvalidArgumentError, Option } from "commander";
import { SIGNALS } from "../core/signals.ts";
import { parseText, parseTimeOption } from "./options.ts";

const OUTCOMES = ["completed", "interrupted", "error", "unfinished", "running"];

/** Adds the flags that select turns, which `traces`, `stats`, `review` and `dataset add` share. */
export function addFilterOptions(command: Command): Command {
  return command
    .optionsGroup("Filters:")
    .option("--since <time>", "only turns started at or after this time: 7d, 12h, today, 2026-12-01", parseTimeOption)
    .option("--until <time>", "only turns started before this time", parseTimeOption)
    .option("--agent <agent>", "only turns of this agent", parseText)
    .option("--model <name>", "only turns that used a model whose name contains this", parseText)
    .addOption(new Option("--status <outcome>", "only turns with this outcome").choices(OUTCOMES))
    .option("--session <id>", "only turns of the session with this id or id prefix", parseText)
    .option("--user <user>", "only turns of this user", parseText)
    .option("--repo <name>", "only turns in this repository or folder; . for the current one", parseText)
    .option("--commit <sha>", "only turns that made this commit", parseCommit)
    .option("--instructions <hash>", "only turns whose instruction files had this hash", parseText)
    .addOption(new Option("--signal <signal>", "only turns with this quality signal").choices(SIGNALS))
    .option("--label <label>", "only turns annotated with this label", parseText);
}

function parseCommit(text: string): string {
  if (/^[\da-f]{4,64}$/i.test(text)) return text;
  throw new InvalidArgumentError("It must be at least four characters of a commit's hash; `git rev-parse` gives one.");
}
