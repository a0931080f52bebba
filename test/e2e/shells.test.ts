// Tools: phoenix-python
// The sh hook as macOS and small containers run it: in bash's POSIX mode or in busybox, and with no setsid.
import { existsSync, readlinkSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { withLock } from "../../src/files/lock.ts";
import { ClaudeLog } from "../support/claude-log.ts";
import { sharedPhoenix, uniqueProject } from "../support/phoenix.ts";
import { findProgram, PROGRAMS_REQUIRED } from "../support/programs.ts";
import { CAI, eventually, SH_HOOK, sandbox } from "../support/sandbox.ts";

describe.each([
  ["busybox", ["sh"]],
  ["bash", ["--posix"]],
])("under %s without setsid", (name, flags) => {
  const shell = findProgram(name);

  test.runIf(shell || PROGRAMS_REQUIRED)("a turn reaches Phoenix although the terminal hangs up", async () => {
    const [phoenix, project] = [await sharedPhoenix(), uniqueProject()];
    const box = sandbox({ PHOENIX_HOST: phoenix.url, PHOENIX_PROJECT: project });
    for (const tool of ["cat", "grep", "mkdir"])
      symlinkSync(findProgram(name === "busybox" ? name : tool), join(box.bin, tool));
    // The first Node gets the hang-up before it has loaded any of cai.
    const early = box.write("early.cjs", 'process.kill(process.pid, "SIGHUP");');
    const node = join(box.bin, "first-node");
    const script = `[ -e ${early}.done ] || { : >${early}.done; set -- -r ${early} "$@"; }; exec ${process.execPath} "$@"`;
    writeFileSync(node, `#!/bin/sh\n${script}\n`, { mode: 0o700 });
    box.write(".cai/launcher", `${node}\n${CAI}\n`);
    const log = new ClaudeLog().turn(`under ${name}`);
    log.save(box);
    // Some builds of busybox run their own setsid whatever the PATH, so the shell is told that it has none.
    const hook = `command() { [ "$2" != setsid ] && type "$2"; }; . "$0"`;

    const locks = join(box.caiHome, "locks");
    await withLock(locks, "capture", {}, async () => {
      const input = JSON.stringify(log.payload(box, "Stop"));
      const result = await box.run(shell, [...flags, "-c", hook, SH_HOOK], { input, env: { PATH: box.bin } });
      expect(result).toEqual({ code: 0, stdout: "{}\n", stderr: "" });
      await eventually(() => expect(existsSync(join(locks, "capture-next.lock"))).toBe(true));
      for (const pid of box.processes()) {
        expect(readlinkSync(`/proc/${pid}/cwd`)).toBe(box.caiHome);
        process.kill(pid, "SIGHUP");
      }
    });
    expect(existsSync(`${early}.done`)).toBe(true);
    await eventually(async () => expect((await phoenix.spans(project))[0]?.name).toBe(`under ${name}`));
  });
});
