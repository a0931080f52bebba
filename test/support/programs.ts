import { existsSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";

const SYSTEM_FOLDERS = ["/usr/bin", "/bin"];
const AGENT_PROGRAMS = /^(claude|cursor|cursor-agent|agent|codex|gemini|copilot|cai|node)$/;

/** Set by .ci/run: a test that lacks a shell or PostgreSQL then fails, where it would otherwise skip. */
export const PROGRAMS_REQUIRED = Boolean(process.env.CAI_TEST_REQUIRE_PROGRAMS);

let linksFolder: string | undefined;

/** Looks in the system's folders, then on the PATH, which is where Homebrew puts its programs. */
export function findProgram(name: string): string | undefined {
  const folders = [...SYSTEM_FOLDERS, ...(process.env.PATH ?? "").split(delimiter)];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** A folder of links to the system's programs, less any agent that is installed on the machine. */
export function systemPrograms(): string {
  linksFolder ??= linkPrograms();
  return linksFolder;
}

function linkPrograms(): string {
  const folder = join(tmpdir(), `cai-test-programs-${process.getuid?.()}`);
  const linked = new Set(mkdirSync(folder, { recursive: true }) ? [] : readdirSync(folder));
  for (const name of ["git", "tmux", ...SYSTEM_FOLDERS.flatMap((source) => readdirSync(source))]) {
    const program = linked.has(name) || AGENT_PROGRAMS.test(name) ? undefined : findProgram(name);
    if (!program) continue;
    linked.add(name);
    try {
      symlinkSync(program, join(folder, name));
    } catch {
      // Another test worker made the link first.
    }
  }
  return folder;
}
