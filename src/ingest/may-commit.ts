const GIT_COMMITS = /^(commit|ci|merge|rebase|cherry-pick|revert|pull|am)$/;
/** Git's options that stand before the subcommand and take the next word as their value. */
const GIT_VALUE_OPTION = /^(-C|-c|--git-dir|--work-tree)$/;
/** Programs, subcommands and tasks that often commit, such as `gh pr merge`, `release-it` and `npm run bump:minor`. */
const COMMITTING_TASK = /^([a-z]+[-:_])*(commit|merge|rebase|release|bump|bumpversion|publish)([-:_][a-z]+)*$/;
/** These commit with their `version` subcommand. Other tools' `version` only prints one. */
const VERSIONING_TOOL = /^(npm|pnpm|yarn|bun|lerna|changeset|standard-version)$/;
/** What these are given is data, whatever it says. */
const READER = /^(cat|head|tail|less|ls|find|grep|rg|sed|awk|wc|diff|echo|printf|which|cd|mkdir|rm|cp|mv|touch|chmod)$/;
/** Words that stand before the program that really runs. */
const WRAPPER = /^(\w+=.*|-.*|\d\w*|env|sudo|time|timeout|nohup|exec|xargs|npx|(ba|z|da)?sh|if|then|else|do|[{!])$/;
const ONLY_ASKS = /^--(version|help|dry-run)$/;

/**
 * Whether a shell command may create a commit. The reflog does not say who committed, so a commit is credited to a turn
 * only if the turn ran such a command. A word counts as a program, subcommand or task, never as an option or a file.
 */
export function mayCommit(command: string): boolean {
  return command.split(/[;&|()`\n]/).some((part) => {
    const words = (part.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? []).map((word) => word.replace(/^["']|["']$/g, ""));
    const start = words.findIndex((word) => !WRAPPER.test(word.replace(/^\/.*\//, "")));
    const [program = "", ...args] = start === -1 ? [] : words.slice(start);
    // The quoted script of `sh -c`.
    if (/^-\w*c$/.test(words[start - 1] ?? "")) return mayCommit([program, ...args].join(" "));
    return !args.some((word) => ONLY_ASKS.test(word)) && programMayCommit(program, args);
  });
}

function programMayCommit(program: string, args: string[]): boolean {
  const name = program.replace(/.*[/\\]/, "").replace(/\.(exe|cmd)$/i, "");
  const operands = args.filter((word, index) => !word.startsWith("-") && !GIT_VALUE_OPTION.test(args[index - 1] ?? ""));
  if (name === "git") return GIT_COMMITS.test(operands[0] ?? "");
  if (/^(make|just|standard-version)$/.test(name) || /^\.\.?[/\\]|\.(sh|ps1)$/.test(program)) return true;
  if (READER.test(name)) return false;
  if (VERSIONING_TOOL.test(name) && operands.slice(0, 2).includes("version")) return true;
  const scripts = operands.slice(0, 1).map((word) => /([\w-]+)\.(py|[cm]?[jt]s|rb)$/.exec(word)?.[1] ?? "");
  return [name, ...operands.slice(0, 3), ...scripts].some((word) => COMMITTING_TASK.test(word));
}
