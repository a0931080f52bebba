import { fileURLToPath } from "node:url";
import { execa } from "execa";
import { provision } from "./tools.ts";

const WITH_LOOPBACK = ["sh", "-c", 'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && exec "$@"', "sh"];

/** Words to put before a command so that it can reach nothing but loopback; none where the system forbids that. */
export async function loopbackOnly(): Promise<string[]> {
  const asSameUser = ["unshare", `--map-user=${process.getuid?.()}`, `--map-group=${process.getgid?.()}`];
  for (const flags of [
    ["--net", ...WITH_LOOPBACK],
    ["--net", "--map-root-user", ...WITH_LOOPBACK, ...asSameUser],
  ]) {
    const { failed } = await execa("unshare", [...flags, "true"], { reject: false });
    if (!failed) return ["unshare", ...flags];
  }
  console.warn("This system allows no network namespace, so only their settings keep the tested programs offline.");
  return [];
}

/** For a script that starts Phoenix: builds, provisions, and runs `main` in a copy of itself that has only loopback. */
export async function runOffline(main: () => Promise<void>): Promise<void> {
  if (process.env.CAI_OFFLINE) return main();
  await execa(process.execPath, [fileURLToPath(new URL("../../scripts/build.js", import.meta.url))]);
  await provision("phoenix-python");
  const [program, ...rest] = [
    ...(await loopbackOnly()),
    process.execPath,
    ...process.execArgv,
    ...process.argv.slice(1),
  ];
  const { failed } = await execa(program ?? "", rest, { env: { CAI_OFFLINE: "1" }, stdio: "inherit", reject: false });
  process.exitCode = failed ? 1 : 0;
}
