import { once } from "node:events";
import { chmodSync, existsSync, mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { freePort } from "./network.ts";
import { eventually, Sandbox } from "./sandbox.ts";

const DEBIAN_FOLDER = "/usr/lib/postgresql";
const release = existsSync(DEBIAN_FOLDER) ? readdirSync(DEBIAN_FOLDER).sort().at(-1) : undefined;
const programs = join(DEBIAN_FOLDER, release ?? "", "bin");

export const hasPostgres = existsSync(join(programs, "initdb"));

/** A new PostgreSQL cluster on loopback. The caller must `dispose` of it. */
export async function startPostgres() {
  const box = new Sandbox();
  const data = join(box.root, "cluster");
  const port = String(await freePort());
  mkdirSync(data);
  // PostgreSQL refuses to run as root.
  const isRoot = process.getuid?.() === 0;
  const asUser = isRoot ? ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"] : [];
  if (isRoot) {
    chmodSync(box.root, 0o711);
    await box.run("chown", ["postgres:", data]);
  }
  const command = (name: string, ...words: string[]) => [...asUser, join(programs, name), ...words];
  const run = async (name: string, ...words: string[]) => {
    const { code, stdout, stderr } = await box.run("env", command(name, ...words), { cwd: data });
    if (code !== 0) throw new Error(`${name} failed: ${stderr}`);
    return stdout.trim();
  };
  await run("initdb", "--pgdata", data, "--username=phoenix", "--auth=trust", "--encoding=UTF8", "--no-sync");
  const server = box.start("env", command("postgres", "-D", data, "-h", "127.0.0.1", "-p", port, "-k", ""), {
    cwd: data,
  });
  server.stderr.resume();
  const url = `postgresql://phoenix@127.0.0.1:${port}/postgres`;
  const query = (sql: string) => run("psql", url, "--no-align", "--tuples-only", "--command", sql);
  await eventually(() => query("SELECT 1"));
  const dispose = async () => {
    if (server.kill("SIGQUIT")) await once(server, "exit");
    box.dispose();
  };
  return { url, query, dispose };
}
