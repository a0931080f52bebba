import { execa } from "execa";
import { provision, toolPath } from "../test/support/tools.ts";

const files = ["bin/cai-hook", "install.sh", "uninstall.sh", ".ci/run"];

await provision("shellcheck");
const { failed } = await execa(toolPath("shellcheck"), files, { stdio: "inherit", reject: false });
process.exitCode = failed ? 1 : 0;
