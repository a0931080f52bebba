import { type Command, InvalidArgumentError, Option } from "commander";
import { SIGNALS } from "../core/signals.ts";
import { parseText, parseTimeOption } from "./options.ts";

const OUTCOMES = ["completed", "interrupted", "error", "unfinished", "running"];

/** Adds the flags that select turns, which `traces`, `stats`, `review` and `dataset add` share. */
export function addFilterOptions(command: Command): Command {
  return command
    .optionsGroup("Filters:")
    .option("--since <time>", "begun at or after: 7d, 12h, today, 2026-12-01", parseTimeOption)
    .option("--until <time>", "begun before", parseTimeOption)
    .option("--agent <agent>", "by this agent", parseText)
    .option("--model <name>", "used a model with this in its name", parseText)
    .addOption(new Option("--status <outcome>", "ended so").choices(OUTCOMES))
    .option("--session <id>", "in the session whose id starts so", parseText)
    .option("--user <user>", "by this user", parseText)
    .option("--repo <name>", "in this repository or folder; . for the current one", parseText)
    .option("--commit <sha>", "made this commit", parseCommit)
    .option("--instructions <hash>", "ran under these instruction files", parseText)
    .addOption(new Option("--signal <signal>", "has this signal").choices(SIGNALS))
    .option("--label <label>", "annotated with this label", parseText);
}

function parseCommit(text: string): string {
  if (/^[\da-f]{4,64}$/i.test(text)) return text;
  throw new InvalidArgumentError("It must be at least four characters of a commit's hash; `git rev-parse` gives one.");
}
