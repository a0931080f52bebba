// Writes test/fixtures/release/<version> with a built checkout of that release. Run it once for each release:
//   npx tsx scripts/pin-release/main.ts <checkout>
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { FakePhoenix } from "../../test/release/fake-phoenix.ts";
import { listFlags, listJsonFields } from "../../test/release/interface.ts";
import { finishTurns, openPinnedHome, type PinnedHome } from "../../test/release/pinned-home.ts";
import { recordedSpans, scenariosOf } from "../../test/release/recordings.ts";
import { PINNED, runnerFor, spanLines } from "../../test/release/releases.ts";
import { placeholders, replaceAll, saveHome } from "../../test/release/relocate.ts";
import { runOffline } from "../../test/support/namespace.ts";
import { Sandbox } from "../../test/support/sandbox.ts";
import { fillHome } from "./home.ts";
import { recordLocalPhoenix } from "./local-phoenix.ts";

const RECORDING_FOLDERS = ["claude-code", "codex", "gemini", "copilot", "cursor/composed"];

const checkout = resolve(process.argv[2] ?? "");
if (!process.argv[2] || !existsSync(join(checkout, "dist/main.js"))) {
  console.error("Give the path of a release's checkout, after running `npm ci` in it.");
  process.exit(2);
}
const entry = join(checkout, "bin/cai.js");
const { version } = JSON.parse(readFileSync(join(checkout, "package.json"), "utf8"));
const folder = join(PINNED, version);
if (existsSync(folder)) {
  console.error(
    `${version} is pinned already, in ${folder}. A pin is not meant to change; to redo it, delete it first.`,
  );
  process.exit(1);
}

await runOffline(pin);

async function pin(): Promise<void> {
  mkdirSync(folder, { recursive: true });
  try {
    await pinHome();
    await withPinnedHome(async (home) => {
      await finishTurns(home);
      await home.cai(["flush"], { codes: [0, 1] });
      save("next-flush.json", spanLines(home.phoenix.spans));
    });
    await withPinnedHome(async (home) => {
      save("flags.json", await listFlags(home.cai));
      save("json-fields.json", await listJsonFields(home));
    });
    await pinRecordings();
    console.log(`Pinned ${version} in ${folder}`);
  } catch (error) {
    rmSync(folder, { recursive: true });
    throw error;
  }
}

async function pinHome(): Promise<void> {
  const local = await recordLocalPhoenix(entry);
  const box = new Sandbox({ PHOENIX_HOST: undefined });
  const phoenix = await new FakePhoenix().start();
  try {
    const contents = await fillHome(box, entry, phoenix);
    box.write(".cai/phoenix/state.json", local.state);
    saveHome(box, phoenix.url, folder);
    const text = JSON.stringify({ ...contents, localPort: local.port, phoenixReplies: local.replies });
    save("home.json", JSON.parse(replaceAll(text, placeholders(box, phoenix.url))));
  } finally {
    box.dispose();
    phoenix.stop();
  }
}

async function pinRecordings(): Promise<void> {
  const box = new Sandbox();
  try {
    const recordings = {};
    for (const name of RECORDING_FOLDERS) {
      const scenarios = scenariosOf(name);
      recordings[name] = { scenarios, spans: await recordedSpans(box, runnerFor(box, entry), scenarios) };
    }
    save("recordings.json", recordings);
  } finally {
    box.dispose();
  }
}

async function withPinnedHome(work: (home: PinnedHome) => Promise<void>): Promise<void> {
  const home = await openPinnedHome(version, entry);
  await work(home).finally(home.close);
}

function save(name: string, value: unknown): void {
  writeFileSync(join(folder, name), `${JSON.stringify(value, null, 1)}\n`);
}
