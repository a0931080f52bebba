import { join } from "node:path";

export const WINDOWS = process.platform === "win32";

export type Layout = ReturnType<typeof createLayout>;

/** What the installer keeps in `CAI_HOME`. The paths under `bin` never change, so agents' settings can name them. */
export function createLayout(home: string) {
  const bin = join(home, "bin");
  return {
    home,
    bin,
    hook: join(bin, "cai-hook"),
    entry: join(bin, "cai.js"),
    command: join(bin, WINDOWS ? "cai.cmd" : "cai"),
    /** On Windows, the command that Git Bash finds. It does not look for `.cmd` files. */
    shellCommand: join(bin, "cai"),
    launcher: join(home, "launcher"),
    runtimes: join(home, "runtime"),
    record: join(home, "install.json"),
    backups: join(home, "backups"),
  };
}
