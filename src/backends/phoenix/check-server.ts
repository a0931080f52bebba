import type { ConnectionCheck } from "../backend.ts";
import type { Connection } from "../http/connection.ts";
import { postSpans } from "./send-spans.ts";

const OLDEST_VERSION = "13.15.0";

/** Reads the server's version, then posts an empty batch to test the right to write. */
export async function checkServer(connection: Connection): Promise<ConnectionCheck> {
  const { url } = connection.destination;
  const version = await connection.fetchVersion();
  if (version && isTooOld(version)) {
    const problem = `${url} runs Phoenix ${version}, and cai needs ${OLDEST_VERSION} or later.`;
    const hint = "Upgrade the server.";
    return { kind: "too-old", message: `${problem} ${hint}`, problem, hint, version };
  }
  await postSpans(connection, "default", []);
  return version
    ? { kind: "ok", message: `Phoenix ${version} at ${url}`, version }
    : { kind: "ok", message: `Phoenix at ${url}` };
}

function isTooOld(version: string): boolean {
  return version.localeCompare(OLDEST_VERSION, "en", { numeric: true }) < 0;
}
