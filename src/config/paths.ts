import { homedir } from "node:os";
import { join, resolve } from "node:path";

export type Paths = ReturnType<typeof pathsIn>;

export function findHome(env: NodeJS.ProcessEnv = process.env): string {
  return env.CAI_HOME ? expandPath(env.CAI_HOME) : join(homedir(), ".cai");
}

/** Absolute, with a leading `~` or `$HOME` read as people mean it in a settings file. */
export function expandPath(path: string): string {
  return resolve(path.replace(/^(~|\$HOME|\$\{HOME\})(?=$|[/\\])/, () => homedir()));
}

export function pathsIn(home: string) {
  return {
    home,
    config: join(home, "config.env"),
    buffer: join(home, "buffer"),
    store: join(home, "store.db"),
    exclusions: join(home, "exclusions.jsonl"),
    setAside: join(home, "set-aside"),
    locks: join(home, "locks"),
    log: join(home, "cai.log"),
    phoenix: join(home, "phoenix"),
  };
}
