import { copyFileSync, mkdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { type Env, type Result, Sandbox } from "./sandbox.ts";
import { toolPath } from "./tools.ts";

export const NODE = "C:\\Program Files\\nodejs\\node.exe";
export const PROFILE = "C:\\Users\\Zoë Smith";

/** A program to run, or a folder to rename. */
type Step = { run: string[]; input?: string; cwd?: string; env?: Env } | { rename: [string, string] };

/** Runs the steps from inside Wine, because a Windows program cannot read a Unix pipe and gets no HOME from one. */
const DRIVER = `
const fs = require("node:fs");
const { steps, variables } = JSON.parse(fs.readFileSync("C:/steps.json", "utf8"));
const results = steps.map(({ run, rename, input = "", cwd = "C:/", env }) => {
  try {
    if (rename) return fs.renameSync(...rename) ?? { code: 0, stdout: "", stderr: "" };
  } catch (error) {
    return { code: 1, stdout: "", stderr: error.code };
  }
  const options = { input, cwd, encoding: "utf8", env: { ...process.env, ...variables, ...env } };
  const { status, stdout, stderr, error } = require("node:child_process").spawnSync(run[0], run.slice(1), options);
  return { code: status, stdout, stderr: error?.message ?? stderr };
});
fs.writeFileSync("C:/results.json", JSON.stringify(results));
`;

/** A Wine prefix with the Windows build of Node. Making one is slow, so a test file shares it. */
export class WindowsMachine {
  readonly box = new Sandbox({
    WINEDEBUG: "-all",
    WINEDLLOVERRIDES: "mscoree=;mshtml=;winemenubuilder.exe=",
    WINEPATH: "C:\\Program Files\\nodejs;C:\\tools",
    PHOENIX_HOST: undefined,
  });
  private readonly prefix = join(this.box.home, "wine");

  async boot(): Promise<void> {
    this.box.env.WINEPREFIX = this.prefix;
    mkdirSync(this.prefix);
    // Without -p, Wine's services would stop and start again between commands.
    await this.shell("wineserver -p && wine wineboot -i && wine winecfg -v win10");
    copyFileSync(realpathSync(toolPath("node-windows")), this.write(NODE, ""));
    this.write("C:\\driver.cjs", DRIVER);
  }

  /** Where a file on drive C: is on this system. */
  path(windowsPath: string): string {
    const path = windowsPath.replace(/^C:\\Users/, "C:\\users").replace(/^C:/, "");
    return join(this.prefix, "drive_c", path.replaceAll("\\", "/"));
  }

  write(windowsPath: string, content: string | Buffer): string {
    const path = this.path(windowsPath);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    return path;
  }

  read(windowsPath: string): string {
    return readFileSync(this.path(windowsPath), "utf8");
  }

  /** HOME differs from the profile, as it can in Git Bash. */
  async run(...steps: Step[]): Promise<Result[]> {
    const variables = { USERPROFILE: PROFILE, HOME: "C:\\msys\\home", TEMP: "C:\\windows\\temp" };
    this.write("C:\\steps.json", JSON.stringify({ steps, variables }));
    await this.shell(`wine '${NODE}' 'C:\\driver.cjs'`);
    return JSON.parse(this.read("C:\\results.json"));
  }

  /** Output goes to a file, since Wine's services would hold a pipe open. */
  private async shell(script: string): Promise<void> {
    const { code } = await this.box.run("sh", ["-c", `{ ${script}; } </dev/null >>wine.log 2>&1`]);
    if (code !== 0) throw new Error(`${script}: ${readFileSync(join(this.box.home, "wine.log"), "utf8")}`);
  }
}
