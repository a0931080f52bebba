import { existsSync, readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { ROOT } from "./sandbox.ts";

const OWN_FOLDER = join(ROOT, "test/fixtures/recordings");

/** Other people's recordings are not ours to distribute, so they are kept outside the checkout. */
const PUBLIC_FOLDER = resolve(ROOT, process.env.CAI_TEST_SAMPLES ?? "../shared/samples");
const PUBLIC_SAMPLE = /^(claude-code-public|public-recordings|cursor[/\\]captured)\b/;

/** Where a recording lies, whether it is the project's own or a public one. */
export function samplePath(...parts: string[]): string {
  const path = join(...parts);
  return join(PUBLIC_SAMPLE.test(path) ? PUBLIC_FOLDER : OWN_FOLDER, path);
}

/** False only for a public recording that this machine lacks. A missing one of our own fails its test. */
export function hasSample(path: string): boolean {
  return !PUBLIC_SAMPLE.test(path) || existsSync(samplePath(path));
}

/** The project's own scenario folders below `folder` that have ground truth. */
export function scenariosIn(folder: string): string[] {
  return readdirSync(join(OWN_FOLDER, folder)).filter((name) => existsSync(samplePath(folder, name, "expected.json")));
}
