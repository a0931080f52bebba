// Tools: uv
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { PHOENIX_VERSION } from "../../../src/local-phoenix/server-command.ts";
import { freePort } from "../../support/network.ts";
import { findProgram } from "../../support/programs.ts";
import { ROOT, sandbox } from "../../support/sandbox.ts";
import { registryVariables, toolPath } from "../../support/tools.ts";

/** The systems for which docs/phoenix.md says that Phoenix installs without a compiler. */
const PLATFORMS = [
  "aarch64-apple-darwin",
  "x86_64-apple-darwin",
  "x86_64-pc-windows-msvc",
  "x86_64-manylinux_2_28",
  "aarch64-manylinux_2_28",
];
const OFFLINE = { UV_PYTHON_DOWNLOADS: "never" };

test.each(PLATFORMS)("the pins resolve to wheels on %s, for every Python that is accepted", async (platform) => {
  const box = sandbox({ ...registryVariables(), ...OFFLINE });
  box.write("constraints.txt", readFileSync(join(ROOT, "assets/phoenix-constraints.txt")));
  for (const python of ["3.11", "3.12", "3.13", "3.14"]) {
    const flags = `-c constraints.txt --only-binary :all: --python-platform ${platform} --python-version ${python}`;
    const input = `arize-phoenix==${PHOENIX_VERSION}`;
    const { code, stderr } = await box.run(toolPath("uv"), ["pip", "compile", "-", ...flags.split(" ")], { input });
    expect(code, `Python ${python}: ${stderr}`).toBe(0);
  }
});

test("with only a Python that is too old, uv is installed into CAI_HOME and Phoenix starts", async () => {
  // The real Python passes for 3.9. uv does not download one here: it is shown the real one, which cai cannot see.
  const box = sandbox({ ...registryVariables(), ...OFFLINE });
  const python = findProgram("python3");
  const script = `#!/bin/sh\n[ "$1" = -c ] && echo 3.9 || exec ${python} "$@"\n`;
  writeFileSync(join(box.bin, "python3"), script, { mode: 0o700 });
  const env = { PATH: box.bin, UV_PYTHON_SEARCH_PATH: dirname(python) };
  const { code, stderr } = await box.cai(["phoenix", "start", "--port", String(await freePort())], { env });
  expect(code, stderr).toBe(0);
  expect(stderr).toMatch(/Installing uv with Python 3\.9.*with uv/s);
  expect(existsSync(join(box.caiHome, "phoenix/uv/bin/uv"))).toBe(true);
});
