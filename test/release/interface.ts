// Describes a build's commands, flags and JSON fields as lines, so that two builds can be compared.
import { jsonLines } from "../support/sandbox.ts";
import { finishTurns, type PinnedHome, watchRunningTurns } from "./pinned-home.ts";
import type { Runner } from "./releases.ts";

const GROUPINGS = ["agent", "model", "day", "repo", "tool", "instructions"];

/** Every command, argument, flag and listed choice that `--help` shows, from `command` down. */
export async function listFlags(cai: Runner, command: string[] = []): Promise<string[]> {
  const help = await cai([...command, "--help"]);
  const name = ["cai", ...command].join(" ");
  const lines = [name];
  // An entry is indented by two spaces, and its wrapped lines by more.
  for (const section of help.replace(/\n {3,}/g, " ").split("\n\n")) {
    const [title, ...entries] = section.trim().split("\n");
    if (/^(Usage|Example)/.test(title) || !title.endsWith(":")) continue;
    for (const [index, entry] of entries.entries()) {
      const [term] = entry.trim().split(/ {2,}/);
      if (title === "Arguments:") lines.push(`${name} <argument ${index + 1}>`);
      else if (term.startsWith("-")) lines.push(...describeOption(term, entry).map((flag) => `${name} ${flag}`));
      else if (!term.startsWith("help")) lines.push(...(await listFlags(cai, [...command, term.split(" ")[0]])));
    }
  }
  return lines;
}

function describeOption(term: string, entry: string): string[] {
  const flags = term.match(/(?<![\w<[-])--?[\w-]+/g);
  const choices = /choices: ((?:"[^"]+",? ?)+)/.exec(entry)?.[1].match(/[^", ]+/g) ?? [];
  const value = /[<[]/.test(term) ? " <value>" : "";
  return [...flags.map((flag) => flag + value), ...choices.map((choice) => `${flags.at(-1)} ${choice}`)];
}

/** The fields that each command with JSON output prints for a pinned home, by command. */
export async function listJsonFields(home: PinnedHome): Promise<Record<string, string[]>> {
  const fields = {};
  const run = async (command: string, ...operands: string[]) => {
    // Exit code 1 is how doctor, verify and others say that they found something.
    const stdout = await home.cai([...command.split(" "), ...operands], { codes: [0, 1] });
    fields[command] = fieldsIn(stdout);
  };
  for (const command of ["status --json", "doctor --json", "phoenix status --json"]) await run(command);
  await finishTurns(home);
  const isRoot = (span) => span.parent_id === null;
  await run("flush --dry-run");
  fields["watch --json"] = fieldsIn(await watchRunningTurns(home.box, home.entry, home.pinned.running, isRoot));
  await home.cai(["flush"], { codes: [0, 1] });
  for (const command of ["traces --json", "stats --json", "verify --json", "import --json"]) await run(command);
  for (const grouping of GROUPINGS) await run(`stats --json --by ${grouping}`);
  await run("show --json", home.pinned.annotations.delivered.traceId);
  await run("dataset list --json");
  await run("dataset export --json", "pinned");
  await run("demo --json --agent codex");
  return fields;
}

/** A line for each field, such as `agents[].state`, and another with its type where a value shows it. */
export function fieldsIn(stdout: string): string[] {
  return [...new Set<string>(jsonLines(stdout).flatMap((record) => describeFields(record, "")))].sort();
}

function describeFields(value: unknown, path: string): string[] {
  if (value === null) return [path];
  if (Array.isArray(value)) return [path, ...value.flatMap((item) => describeFields(item, `${path}[]`))];
  if (typeof value !== "object") return [path, `${path}: ${typeof value}`];
  // OpenInference numbers the items of a list inside the attribute's name.
  const inner = ([key, item]) => describeFields(item, `${path && `${path}.`}${key.replace(/\.\d+(?=\.|$)/g, ".N")}`);
  return [...(path ? [path] : []), ...Object.entries(value).flatMap(inner)];
}
