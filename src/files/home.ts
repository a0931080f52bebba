import { homedir } from "node:os";

/** The user's home, by the rule that the agents follow. On Windows that is USERPROFILE, whatever Git Bash sets HOME to. */
export function homeFolder(variables: Readonly<Record<string, string | undefined>>): string {
  return (process.platform === "win32" ? variables.USERPROFILE : variables.HOME) || homedir();
}
