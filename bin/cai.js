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
else {
  // Without setsid, as on macOS, a background flush shares the agent's terminal and must outlive it.
  if (command === "flush" && flags.includes("--background")) process.on("SIGHUP", () => {});
  import("../dist/main.js");
}

/** Prints {} and exits 0 whatever happens, because any other result can block the agent. */
function runHook() {
  const fs = require("node:fs");
  process.on("uncaughtException", () => {});
  try {
    const payload = readStdin(fs);
    const userHome = () => require("node:os").homedir();
    const home = (readFlag("--home") || process.env.CAI_HOME || "~/.cai").replace(/^~(?=$|[/\\])/, userHome);
    writeEvent(fs, `${home}/buffer`, findOriginalPayload(fs, payload) ?? payload);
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

/**
 * On Windows, Cursor writes the payload to a temporary file and has PowerShell pipe it to us, behind a byte-order mark.
 * PowerShell 5.1 garbles whatever is not ASCII, in some code pages beyond repair, so the file is read instead.
 * Undefined unless exactly one payload there fits. src/buffer/garbled.ts deals with the rest.
 */
function findOriginalPayload(fs, payload) {
  if (payload[0] !== 0xef) return undefined;
  const received = payload.toString("latin1").replace(/^(\xef\xbb\xbf)+/, "");
  if (!/[\x80-\xff]/.test(received)) return undefined;
  const fitting = new Set();
  try {
    const folder = require("node:os").tmpdir();
    for (const name of fs.readdirSync(folder).filter((each) => /^cursor-hook-payload-.*\.json$/.test(each))) {
      const original = readOwnFile(fs, `${folder}/${name}`);
      if (original && isGarbledFrom(received, original)) fitting.add(original);
    }
  } catch {
    // The payload is kept as it came.
  }
  return fitting.size === 1 ? Buffer.from([...fitting][0], "latin1") : undefined;
}

/** Undefined if it is another user's, or if it has gone because its own hook has ended. */
function readOwnFile(fs, path) {
  try {
    const stats = fs.statSync(path);
    return stats.isFile() && stats.uid === (process.getuid?.() ?? 0) ? fs.readFileSync(path, "latin1") : undefined;
  } catch {
    return undefined;
  }
}

/** Garbling keeps all ASCII, except that the character after a non-ASCII one can be lost or become a question mark. */
function isGarbledFrom(received, original) {
  const pieces = original.trimEnd().split(/[\x80-\xff]+[^\x80-\xff]?/);
  if (pieces.length === 1 || !received.startsWith(pieces[0])) return false;
  let end = 0;
  for (const piece of pieces) {
    const start = received.indexOf(piece, end);
    if (start === -1) return false;
    end = start + piece.length;
  }
  return true;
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
  // Windows cannot delete or rename a running program's working folder, so the flush must not keep the project's.
  const cwd = require("node:path").resolve(home);
  // NODE_OPTIONS was set for the agent and could break cai.
  const env = { ...process.env, CAI_HOME: cwd, NODE_OPTIONS: undefined };
  require("node:child_process")
    .spawn(process.execPath, [process.argv[1], "flush", "--background"], {
      cwd,
      env,
      detached: true,
      stdio: "ignore",
      windowsHide: true,
    })
    .unref();
}
