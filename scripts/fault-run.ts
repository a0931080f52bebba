// The long fault run: npx tsx scripts/fault-run.ts [seed]
import { runWithFaults } from "../test/support/fault-run.ts";
import { runOffline } from "../test/support/namespace.ts";
import { PhoenixServer } from "../test/support/phoenix.ts";

await runOffline(async () => {
  const plan = { seed: Number(process.argv[2] ?? 1), flusherKills: 200, phoenixKills: 3 };
  const phoenix = await PhoenixServer.launch();
  const { spansFed, expected, held, happened, outdated, lostAnnotations } = await runWithFaults(phoenix, plan).finally(
    () => phoenix.dispose(),
  );
  const missing = expected.filter((id) => !held.includes(id));
  const unexpected = held.filter((id) => !expected.includes(id));
  console.table(happened);
  console.log({ seed: plan.seed, spansFed, expected: expected.length, held: held.length, missing, unexpected });
  console.log({ outdated, lostAnnotations });
  if (outdated.length + lostAnnotations.length > 0) process.exitCode = 1;
  if (missing.length + unexpected.length > 0 || held.length !== spansFed) process.exitCode = 1;
});
