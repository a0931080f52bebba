import { homedir } from "node:os";
import { join, resolve } from "node:path";

export type Paths = ReturnType<typeof pathsIn>;

export function findHome(env: NodeJS.ProcessEnv = process.env): string {
  return env.CAI_HOME ? expandPath(env.CAI_HOME) : join(homedir(), ".cai");
}

/** Makes a path absolute, and expands a leading `~` or `$HOME`, which no shell has done for a settings file. */
export function expandPath(path: string): string {
  return resolve(path.replace(/^(~|\$HOME|\$\{HOME\})(?=$|[/\\])/, () => homedir()));
}

/** Where each of the data files and folders is, below `CAI_HOME`. */
export function pathsIn(home: string) {
  return {
    home,
    config: join(home, "config.env"),
    prices: join(home, "prices.txt"),
    buffer: join(home, "buffer"),
    store: join(home, "store.db"),
    exclusions: join(home, "exclusions.jsonl"),
    digestKey: join(home, "redaction.key"),
    givenValues: join(home, "scrubbed.jsonl"),
    setAside: join(home, "set-aside"),
    locks: join(home, "locks"),
    log: join(home, "cai.log"),
    phoenix: join(home, "phoenix"),
  };
}
