import { existsSync } from "node:fs";
import { isAbsolute, join, resolve } from "node:path";
import type { GitFacts } from "../core/events.ts";
import { digest } from "../core/ids.ts";
import { withoutUndefined } from "../core/json.ts";
import { homeFolder } from "../files/home.ts";
import { runProgram } from "../files/programs.ts";
import { readText, statIfPresent } from "../files/text.ts";
import { findInstructionFiles, findRepositoryRoot } from "./instruction-files.ts";
import { mayCommit } from "./may-commit.ts";

const GIT_TIMEOUT_MS = 1500;
const REFLOG_ENTRIES = 500;
/** Reflog subjects of operations that create a commit. */
const MADE_A_COMMIT =
  /^(commit|cherry-pick|revert|am)\b|^[^:]*\((pick|reword|edit|squash|fixup|continue)\):|: Merge made /;
/**
 * A repository's settings can name programs for git to run. Our commands only read history, which needs none of them:
 * these switch off the pager, the file system monitor, hooks and signature checks, whatever file sets them.
 */
const RUN_NOTHING = [
  "--no-pager",
  ...["core.fsmonitor=", "core.hooksPath=/dev/null", "log.showSignature=false"].flatMap((setting) => ["-c", setting]),
];
/**
 * A partial clone fetches a missing object with programs that its settings name. Older releases of git do not know
 * GIT_NO_LAZY_FETCH, so every transport is forbidden too.
 */
const FETCH_NOTHING = { GIT_NO_LAZY_FETCH: "1", GIT_ALLOW_PROTOCOL: "none" };

export interface TurnWindow {
  cwd: string;
  startedAt: number;
  endedAt: number;
}

/** Runs git and returns its output, or undefined if it failed. */
type Git = (...args: string[]) => Promise<string | undefined>;

interface ReflogEntry {
  commit: string;
  parent: string | undefined;
  at: number;
  subject: string;
}

/** The repository as it was when the turn began, and the commits that the turn made. It only reads, and never throws. */
export async function readGitFacts(
  turn: TurnWindow,
  instructionFiles: string[],
  commands: string[],
): Promise<GitFacts | undefined> {
  try {
    if (!isAbsolute(turn.cwd) || !existsSync(turn.cwd)) return undefined;
    const root = findRepositoryRoot(turn.cwd);
    const git = root === undefined ? undefined : createGitRunner(root);
    const history = root && git ? await readHistory(git, root, turn, commands) : {};
    const readCommittedFile = async (name: string) =>
      history.commit && git?.("cat-file", "blob", `${history.commit}:${name}`);
    const instructions = await hashInstructions(turn, instructionFiles, readCommittedFile);
    const facts = withoutUndefined({ ...history, instructions });
    return Object.keys(facts).length > 0 ? facts : undefined;
  } catch {
    return undefined;
  }
}

function createGitRunner(root: string): Git {
  // The flush inherits the environment of whichever agent started it, which may point at another repository.
  const inherited = Object.entries(process.env).filter(([name]) => !/^GIT_(?!CONFIG|EXEC_PATH)/i.test(name));
  const env = { ...Object.fromEntries(inherited), ...FETCH_NOTHING, GIT_OPTIONAL_LOCKS: "0" };
  // A home folder can be a repository, of the user's own settings, and still hold the user's git.
  const project = root === homeFolder(process.env) ? undefined : root;
  return async (...args) => {
    const options = { env, project, timeout: GIT_TIMEOUT_MS, killSignal: "SIGKILL" } as const;
    const { failed, stdout } = await runProgram("git", ["-C", root, ...RUN_NOTHING, ...args], options);
    return failed ? undefined : stdout;
  };
}

async function readHistory(git: Git, root: string, turn: TurnWindow, commands: string[]): Promise<GitFacts> {
  const [head, branch, remotes, reflog] = await Promise.all([
    git("rev-parse", "--git-common-dir", "HEAD"),
    git("symbolic-ref", "--quiet", "--short", "HEAD"),
    git("config", "--get-regexp", "^remote\\..*\\.url$"),
    git("log", "-g", `-${REFLOG_ENTRIES}`, "--no-show-signature", "--date=unix", "--format=%H%x09%P%x09%gd%x09%gs"),
  ]);
  const [gitFolder = ".git", current] = head?.split("\n") ?? [];
  const entries = parseReflog(reflog ?? "", turn, resolve(root, gitFolder, "objects"));
  const firstLater = entries.findLastIndex(({ at }) => at < turn.startedAt) + 1;
  const later = entries.slice(firstLater);
  const couldCommit = commands.some(mayCommit);
  const made = later.filter(({ at, subject }) => couldCommit && at <= turn.endedAt && MADE_A_COMMIT.test(subject));
  const previousBranch = later
    .map(({ subject }) => /^checkout: moving from (\S+) to /.exec(subject)?.[1])
    .find(Boolean);
  return {
    repo: remoteUrl(remotes ?? "") ?? root,
    branch: previousBranch === undefined ? branch : /^[\da-f]{40,}$/.test(previousBranch) ? undefined : previousBranch,
    commit: entries[firstLater - 1]?.commit ?? (made[0] ? made[0].parent : current),
    commits: made.length > 0 ? [...new Set(made.map(({ commit }) => commit))] : undefined,
  };
}

/** Parses the reflog into the positions of HEAD, oldest first. */
function parseReflog(text: string, turn: TurnWindow, objects: string): ReflogEntry[] {
  const boundarySeconds = [turn.startedAt, turn.endedAt].map(startOfSecond);
  const lines = [...text.matchAll(/^(\w+)\t(\w*)[\w ]*\t.*?@\{(\d+)\}\t(.*)$/gm)].reverse();
  let at = 0;
  return lines.map(([, commit = "", parent, seconds, subject = ""]) => {
    const second = Number(seconds) * 1000;
    // Reflog times are whole seconds. In the turn's first and last second, the modification time of the commit's object
    // file decides whether that commit, and later entries of the same second, fall inside the turn.
    const file = boundarySeconds.includes(second) && statIfPresent(join(objects, commit.slice(0, 2), commit.slice(2)));
    if (startOfSecond(at) !== second) at = second;
    if (file && startOfSecond(file.mtimeMs) === second) at = Math.max(at, file.mtimeMs);
    return { commit, parent: parent || undefined, at, subject };
  });
}

function startOfSecond(time: number): number {
  return Math.floor(time / 1000) * 1000;
}

/** The URL of `origin`, or else of the first remote, without its login and query, which may hold a token. */
function remoteUrl(config: string): string | undefined {
  const [, url] = /^remote\.origin\.url (.+)$/m.exec(config) ?? /^\S+ (.+)$/m.exec(config) ?? [];
  if (url === undefined || isAbsolute(url)) return url;
  return url.replace(/^((?:\w+::)?[\w+.-]+:\/\/)?.*@/, "$1").replace(/[?#].*$/, "");
}

async function hashInstructions(
  turn: TurnWindow,
  names: string[],
  readCommittedFile: (name: string) => Promise<string | undefined>,
): Promise<string | undefined> {
  const files = await Promise.all(
    findInstructionFiles(resolve(turn.cwd), names).map(async ({ path, name, modifiedAt }) => {
      // A turn that edits its own instructions still ran under the old ones.
      const edited = modifiedAt > turn.startedAt && modifiedAt <= turn.endedAt;
      const text = (edited ? await readCommittedFile(name) : undefined) ?? readText(path) ?? "";
      return [name, text.replaceAll("\r\n", "\n").trim()];
    }),
  );
  return files.length > 0 ? digest(JSON.stringify(files), 12) : undefined;
}
