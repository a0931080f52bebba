// The program that lock.test.ts runs: `lock-holder MODE LOCKS_FOLDER`.
import { mkdirSync, readSync, rmdirSync, writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { withLock } from "../../src/files/lock.ts";

const [mode, folder = ""] = process.argv.slice(2);

if (mode === "hold") {
  await withLock(folder, "capture", {}, async () => {
    writeSync(1, "held\n");
    await new Promise((resolve) => process.stdin.on("end", resolve).resume());
  });
}

// Each byte on stdin starts one round. Creating `inside` throws if another process is in the lock too.
if (mode === "compete") {
  while (readSync(0, Buffer.alloc(1)) > 0) {
    await withLock(folder, "capture", {}, async () => {
      mkdirSync(`${folder}/inside`);
      await sleep(2);
      rmdirSync(`${folder}/inside`);
    });
    writeSync(1, "done\n");
  }
}
