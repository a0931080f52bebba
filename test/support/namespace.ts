import { execa } from "execa";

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
