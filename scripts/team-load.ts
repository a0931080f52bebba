// Sizes a shared Phoenix: 20 users import history at once. npx tsx scripts/team-load.ts [turns for each user]
import { readFileSync } from "node:fs";
import { transcript } from "../test/support/conversation.ts";
import { runOffline } from "../test/support/namespace.ts";
import { toJsonLines } from "../test/support/sandbox.ts";
import { startTeam } from "../test/support/team.ts";

const USERS = 20;
const TOOLS_PER_TURN = 9;
const WORDS_PER_OUTPUT = 250;

await runOffline(async () => {
  const turns = Number(process.argv[2] ?? 25);
  const { phoenix, postgres, users, dispose } = await startTeam(USERS);
  try {
    for (const { box } of users) {
      const log = transcript();
      const records = Array.from({ length: turns }, () => log.nextTurn(Array.from({ length: TOOLS_PER_TURN }, output)));
      box.write(log.path, toJsonLines(records.flat()));
    }
    const databaseBytes = async () => Number(await postgres.query("SELECT pg_database_size('postgres')"));
    const [bytesBefore, startedAt] = [await databaseBytes(), performance.now()];
    const results = await Promise.all(users.map(({ box }) => box.cai(["import"])));
    const seconds = (performance.now() - startedAt) / 1000;
    const sent = USERS * turns * (2 + 2 * TOOLS_PER_TURN);
    const held = Number(await postgres.query("SELECT count(*) FROM spans"));
    const failures = results.filter(({ code }) => code !== 0).map(({ stderr }) => stderr);
    console.log({
      sent,
      held,
      failures,
      seconds: Math.round(seconds),
      spansPerSecond: Math.round(held / seconds),
      attributeBytesPerSpan: Number(await postgres.query("SELECT round(avg(length(attributes::text))) FROM spans")),
      databaseBytesPerSpan: Math.round(((await databaseBytes()) - bytesBefore) / held),
      phoenixPeakMemory: /VmHWM:\s*(.*)/.exec(readFileSync(`/proc/${phoenix.pid}/status`, "utf8"))?.[1],
    });
    if (held !== sent || failures.length > 0) process.exitCode = 1;
  } finally {
    await dispose();
  }
});

/** About 2 KB that compresses poorly, so that the disk figure errs on the high side. */
function output(): string {
  return Array.from({ length: WORDS_PER_OUTPUT }, () => Math.random().toString(36).slice(2, 9)).join(" ");
}
