// Tools: phoenix-python node-windows
// The Windows build under Wine. Wine is not Windows, and has no PowerShell: a command that is registered for PowerShell
// is split into its words and run directly. The tests share one installation, and run in order.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { splitWords } from "../../src/setup/shell-quoting.ts";
import { ClaudeLog } from "../support/claude-log.ts";
import { type Phoenix, sharedPhoenix, uniqueProject } from "../support/phoenix.ts";
import { cursorTurn, throughPowerShell } from "../support/powershell.ts";
import { findProgram, PROGRAMS_REQUIRED } from "../support/programs.ts";
import { CAI, eventually, jsonLines } from "../support/sandbox.ts";
import { NODE, PROFILE, WindowsMachine } from "../support/wine.ts";

const QUIET = { code: 0, stdout: "{}\n", stderr: "" };
const CAI_HOME = `${PROFILE}\\.cai`;
const CLAUDE_SETTINGS = `${PROFILE}\\.claude\\settings.json`;
const CURSOR_HOOKS = `${PROFILE}\\.cursor\\hooks.json`;
const USER_SETTINGS = '{\r\n  "model": "opus"\r\n}\r\n';

describe.runIf(findProgram("wine") || PROGRAMS_REQUIRED)("under Wine", () => {
  const project = uniqueProject();
  let windows: WindowsMachine;
  let phoenix: Phoenix;

  const cai = (...args: string[]) => ({ run: [NODE, `Z:${CAI}`, ...args] });
  const hooks = (file: string) => JSON.parse(windows.read(file)).hooks;
  const turns = async () => (await phoenix.spans(project)).filter((span) => !span.parent_id).map(({ name }) => name);
  const untilIdle = () =>
    eventually(() => {
      const commands = windows.box.processes().map((pid) => readFileSync(`/proc/${pid}/cmdline`, "utf8"));
      expect(commands.filter((command) => command.includes("--background"))).toEqual([]);
    });
  /** Saves a Claude Code transcript, and returns the step that runs its registered Stop hook. */
  const claudeTurn = (prompt: string, cwd: string) => {
    const log = new ClaudeLog().turn(prompt);
    const records = jsonLines(readFileSync(log.save(windows.box), "utf8"));
    const path = `${PROFILE}\\.claude\\projects\\app\\${log.session}.jsonl`;
    windows.write(path, records.map((record) => `${JSON.stringify({ ...record, cwd })}\n`).join(""));
    const { command, args = [] } = hooks(CLAUDE_SETTINGS).Stop[0].hooks[0];
    const input = JSON.stringify({ ...log.payload(windows.box, "Stop"), transcript_path: path, cwd });
    return { run: [command, ...args], input, cwd };
  };

  beforeAll(async () => {
    windows = new WindowsMachine();
    [phoenix] = await Promise.all([sharedPhoenix(), windows.boot()]);
    windows.write(CLAUDE_SETTINGS, USER_SETTINGS);
    windows.write(`${PROFILE}\\.cursor\\argv.json`, "{}");
    windows.write("C:\\tools\\claude.cmd", "@echo 2.1.353 (Claude Code)\r\n");
    windows.write("C:\\cloned\\.git\\HEAD", "ref: refs/heads/main\n");
    for (const name of ["git", "node", "claude"]) windows.write(`C:\\cloned\\${name}.cmd`, "@echo ran> C:\\ran\r\n");
  });
  afterAll(() => windows.box.dispose());

  test("install --demo ends with a link, and puts safe hooks in the profile and none below HOME", async () => {
    const step = cai("install", "--yes", "--demo", "--phoenix", phoenix.url, "--project", project);
    const [result] = await windows.run({ ...step, cwd: "C:\\cloned" });
    expect(result, result.stdout + result.stderr).toMatchObject({ code: 0 });
    expect(result.stdout).toContain(`${phoenix.url}/redirects/traces/`);
    expect(readdirSync(windows.path("C:\\windows\\temp")).filter((name) => name.startsWith("cai-"))).toEqual([]);
    expect(existsSync(windows.path("C:\\msys"))).toBe(false);
    expect(hooks(CLAUDE_SETTINGS).Stop[0].hooks[0]).toMatchObject({
      command: NODE,
      args: expect.arrayContaining(["hook"]),
    });
    expect(hooks(CURSOR_HOOKS)).not.toHaveProperty("beforeSubmitPrompt");
    expect(result.stdout).toMatch(/Git\s+Bash/);
  });

  test("a hook's detached flush reaches Phoenix, keeps no folder busy and runs nothing of the repository's", async () => {
    windows.write("C:\\busy\\file", "");
    const stop = { ...claudeTurn("live on Windows", "C:\\cloned"), cwd: "C:\\busy" };
    const [hook, rename] = await windows.run(stop, { rename: ["C:\\busy", "C:\\moved"] });
    expect(hook).toEqual(QUIET);
    await eventually(async () => expect(await turns()).toEqual(["live on Windows"]));
    await untilIdle();
    expect([rename.stderr, existsSync(windows.path("C:\\ran"))]).toEqual(["", false]);
  });

  test("garbled text is repaired, and an opted-out folder stays untraced whatever the code page", async () => {
    const cases = [
      ["José", "windows-1252", "private in Spanish"],
      ["日本語", "shift_jis", "private in Japanese"],
      ["Zoë", "windows-1252", "café crème"],
    ];
    const steps = cases.flatMap(([name, page, prompt]) => {
      windows.write(`C:\\dev\\${name}\\.cai.env`, `TRACES_ENABLED=${!prompt.includes("private")}\r\n`);
      const run = splitWords(hooks(CURSOR_HOOKS).postToolUse[0].command);
      return cursorTurn(`/c:/dev/${name}`, prompt).map((payload) => ({
        run,
        input: throughPowerShell(payload, page).toString(),
      }));
    });
    const results = await windows.run(...steps, cai("flush"));
    expect(results.slice(0, -1)).toEqual(steps.map(() => QUIET));
    expect(await turns()).toEqual(["live on Windows", "café crème"]);
  });

  test("a damaged store is moved aside, and an import through cai.cmd rebuilds it with no duplicates", async () => {
    claudeTurn("from history", "C:\\cloned");
    windows.write(`${CAI_HOME}\\store.db`, "no database ".repeat(999));
    const env = { PATH: `C:\\Program Files\\nodejs;${CAI_HOME}\\bin` };
    const typed = { run: ["C:\\windows\\system32\\cmd.exe", "/c", "cai", "import"], cwd: "C:\\cloned", env };
    const [damaged, imported] = await windows.run(cai("flush"), typed);
    expect(damaged.stderr).toMatch(/was\s+moved\s+to/);
    expect(imported, imported.stdout + imported.stderr).toMatchObject({ code: 0 });
    expect((await turns()).sort()).toEqual(["café crème", "from history", "live on Windows"]);
    expect(existsSync(windows.path("C:\\ran"))).toBe(false);
  });

  test("the command for Git Bash is a shell script that starts the installed copy", async () => {
    // There is no Git Bash here, so the script runs in this system's bash, with a Node that prints its arguments.
    const script = windows.path(`${CAI_HOME}\\bin\\cai`);
    const home = windows.box.write("fake/launcher", `/bin/echo\n${script}\n`).replace("/launcher", "");
    const text = readFileSync(script, "utf8");
    expect(text).not.toContain("\r");
    expect(text).toContain("home='C:/Users/Zoë Smith/.cai'");
    const result = await windows.box.run("bash", ["-c", text.replace(/^home=.*/m, `home=${home}`), "cai", "traces"]);
    expect(result.stdout).toBe(`${script} traces\n`);
  });

  test("doctor probes the hook, and sees policy in the registry and in Program Files", async () => {
    windows.write("C:\\Program Files\\ClaudeCode\\managed-settings.d\\10-hooks.json", '{"disableAllHooks":true}');
    const key = "HKLM\\SOFTWARE\\Policies\\ClaudeCode";
    const addPolicy = [
      "C:\\windows\\system32\\reg.exe",
      "add",
      key,
      "/v",
      "Settings",
      "/d",
      '{"allowManagedHooksOnly":true}',
      "/f",
    ];
    // Cursor's probe needs PowerShell.
    const [, , doctor] = await windows.run(
      { run: addPolicy },
      cai("uninstall", "--yes", "--agent", "cursor"),
      cai("doctor", "--json"),
    );
    const findings = jsonLines(doctor.stdout);
    expect(findings.filter(({ level }) => level === "fail").map(({ message }) => message)).toEqual([
      expect.stringContaining("10-hooks.json"),
      expect.stringContaining(key),
    ]);
    expect(findings).toContainEqual(expect.objectContaining({ check: "Probe", level: "ok" }));
    await untilIdle();
  });

  test("uninstall --purge gives the settings back, and leaves nothing", async () => {
    const [result] = await windows.run(cai("uninstall", "--yes", "--purge"));
    expect(result, result.stdout + result.stderr).toMatchObject({ code: 0 });
    expect(windows.read(CLAUDE_SETTINGS)).toBe(USER_SETTINGS);
    expect([CAI_HOME, CURSOR_HOOKS].filter((path) => existsSync(windows.path(path)))).toEqual([]);
  });
});
