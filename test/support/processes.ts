import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";

/** Ids of the running processes whose environment holds `text`. `known` ids count too where it can be hidden. */
export function findProcesses(text: string, known: number[]): number[] {
  return process.platform === "linux" ? findInProc(text) : findWithPs(text, known);
}

export function killProcess(pid: number): void {
  try {
    process.kill(pid, "SIGKILL");
  } catch {
    // It has ended by itself.
  }
}

function findInProc(text: string): number[] {
  return readdirSync("/proc")
    .map(Number)
    .filter((pid) => {
      try {
        return pid > 0 && readFileSync(`/proc/${pid}/environ`, "utf8").includes(text);
      } catch {
        return false;
      }
    });
}

/** With `e`, ps prints each process's environment after its command. */
function findWithPs(text: string, known: number[]): number[] {
  const options = { encoding: "utf8", maxBuffer: 1 << 28 } as const;
  const { stdout } = spawnSync("/bin/ps", ["xeww", "-o", "pid=", "-o", "stat=", "-o", "command="], options);
  return (stdout ?? "").split("\n").flatMap((line) => {
    const [, pid, state] = /^\s*(\d+)\s+(\S)/.exec(line) ?? [];
    return state !== "Z" && pid && (line.includes(text) || known.includes(Number(pid))) ? [Number(pid)] : [];
  });
}
