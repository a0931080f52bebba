import { readFileSync } from "node:fs";
import { join } from "node:path";
import { copyLogs } from "../../test/release/recordings.ts";
import { runnerFor } from "../../test/release/releases.ts";
import { freePort } from "../../test/support/network.ts";
import { Sandbox } from "../../test/support/sandbox.ts";
import { toolPath } from "../../test/support/tools.ts";

/** Has the release start a real Phoenix, add a dataset and stop it. Gives its state file and its dataset replies. */
export async function recordLocalPhoenix(entry: string) {
  const python = toolPath("phoenix-python");
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const box = new Sandbox({ PHOENIX_HOST: url, TRACES_PHOENIX_PYTHON: python });
  const cai = runnerFor(box, entry);
  try {
    await cai(["phoenix", "start", "--port", String(port)]);
    await cai(["import", copyLogs(box, "claude-code/simple-turn")]);
    await cai(["dataset", "add", "pinned", "last"]);
    const get = async (path: string) => (await fetch(url + path)).json();
    const datasets = await get("/v1/datasets");
    const examples = `/v1/datasets/${encodeURIComponent(datasets.data[0].id)}/examples`;
    const replies = { "/v1/datasets": datasets, [examples]: await get(examples) };
    await cai(["phoenix", "stop"]);
    const state = readFileSync(join(box.caiHome, "phoenix/state.json"), "utf8");
    return { port, replies, state: state.replace(python, "/pinned/python") };
  } finally {
    box.dispose();
  }
}
