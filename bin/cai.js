#!/usr/bin/env node
// The entry point of the `cai` command. `cai hook` is handled here, so that it loads only Node's own modules.
// This folder is CommonJS, because starting the ES module loader would add a fifth to the hook's time.
// bin/cai-hook is the same hook in POSIX sh, and src/buffer/format.ts describes the file that both write.

/** The variables that are copied from the agent's shell into the event file. */
const SHELL_SETTING =
  /^((CURSOR_)?TRACES_(ENABLED|METADATA_ONLY|SKIP|REDACT_PATTERNS|IMAGES|TAGS)$|OPENINFERENCE_HIDE_)/;
/** Events that cannot end a turn, and so need no flush. */
const MID_TURN_EVENT = /"hook_event_name" *: *"[a-z]*(tool|shell|mcp|file|thought|model|display|permission)/i;

const [command, ...flags] = process.argv.slice(2);
if (command === "hook" && !flags.includes("--help") && !flags.includes("-h")) runHook();
else import("../dist/main.js");

/** Prints {} and exits 0 whatever happens, because any other result can block the agent. */
function runHook() {
  const fs = require("node:fs");
  process.on("uncaughtException", () => {});
  try {
    const payload = readStdin(fs);
    const userHome = () => process.env.HOME || require("node:os").homedir();
    const home = (readFlag("--home") || process.env.CAI_HOME || "~/.cai").replace(/^~(?=$|[/\\])/, userHome);
    writeEvent(fs, `${home}/buffer`, payload);
    if (flags.includes("--no-flush")) return;
    if (flags.includes("--flush") || !MID_TURN_EVENT.test(payload.toString("latin1"))) startFlush(home);
  } catch {
    // Errors are hidden from the agent. `cai doctor` detects them by sending a test event through the hook.
  } finally {
    fs.writeSync(1, "{}\n");
  }
}

function readFlag(name) {
  const at = flags.indexOf(name);
  return at === -1 ? flags.find((flag) => flag.startsWith(`${name}=`))?.slice(name.length + 1) : flags[at + 1];
}

function readStdin(fs) {
  const chunks = [];
  if (fs.fstatSync(0).isCharacterDevice()) return Buffer.alloc(0);
  for (;;) {
    const chunk = Buffer.allocUnsafe(65536);
    try {
      const count = fs.readSync(0, chunk);
      if (count === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, count));
    } catch (error) {
      // Windows ends a pipe with an error, and a non-blocking pipe may be empty for a moment.
      if (error.code === "EOF") return Buffer.concat(chunks);
      if (error.code !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}

function writeEvent(fs, folder, payload) {
  const fields = [`agent=${readFlag("--agent") || process.env.AGENT_TYPE || ""}`, `event=${readFlag("--event") ?? ""}`];
  for (const name of Object.keys(process.env))
    if (SHELL_SETTING.test(name)) fields.push(`${name}=${process.env[name]}`);
  const bytes = Buffer.concat([
    Buffer.from(`cai-event-1\0${fields.join("\0")}\0\0`),
    payload,
    Buffer.from("\0cai-end\0"),
  ]);
  const file = `${folder}/${process.pid}-${Math.random().toString(36).slice(2)}.event`;
  if (!fs.existsSync(folder)) fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  fs.writeFileSync(file, bytes, { flag: "wx", mode: 0o600 });
}

function startFlush(home) {
  // NODE_OPTIONS was set for the agent and could break cai.
  const env = { ...process.env, CAI_HOME: home, NODE_OPTIONS: undefined };
  require("node:child_process")
    .spawn(process.execPath, [process.argv[1], "flush", "--background"], {
      env,
      detached: true,
      stdio: "ignore",
      windowsHide: true,
    })
    .unref();
}
