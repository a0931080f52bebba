import type { Content, ToolEnd } from "../../src/core/events.ts";
import { asAmount, asObject, type JsonObject, parseJson } from "../../src/core/json.ts";
import { plainText } from "../shared/log/plain-text.ts";

export type ToolResult = Omit<ToolEnd, "type" | "key" | "at">;

/** What the lines that Codex puts before a tool's own output say. */
export interface OutputHeader {
  text: string;
  exitCode?: number;
  durationMs?: number;
  /** Names the command or script that Codex stopped waiting for, as `parsePolledProcess` does. */
  running?: string;
}

const HEADER_LENGTH = 500;
const AFTER_ECHOED_COMMAND = /^(Chunk ID: .*\n)?Wall time: [\d.]+ seconds$/m;
const EXIT_CODE = /^(?:Process exited with code|Exit code:) (-?\d+)$/m;
const WALL_TIME = /^Wall time:? ([\d.]+) seconds$/m;
const RUNNING = /^(?:Process|Script) running with (session|cell) ID (\S+)/m;
const REFUSED = /^(exec command |patch )?rejected\b|^\w+ failed[^\n]*\bRejected\(|^(Tool call|Command) blocked by/;
const ABORTED = /^(Wall time: [^\n]*\n)?aborted\b|^Script terminated/;
const FAILED = /^(Script failed|apply_patch verification failed|failed to |unsupported |unable to |\w+ failed[: ])/;

export function parseHeader(output: Content | undefined): OutputHeader {
  const whole = plainText(output);
  const start = whole.startsWith("Command: ") ? Math.max(0, whole.search(AFTER_ECHOED_COMMAND)) : 0;
  const [text = ""] = whole.slice(start, start + HEADER_LENGTH).split(/^Output:$/m);
  const older = asObject(whole.startsWith('{"output":') && asObject(parseJson(whole)).metadata);
  const exitCode = EXIT_CODE.exec(text)?.[1] ?? older.exit_code ?? undefined;
  const seconds = asAmount(WALL_TIME.exec(text)?.[1] ?? older.duration_seconds);
  return {
    text,
    exitCode: exitCode === undefined ? undefined : Number(exitCode),
    durationMs: seconds && seconds * 1000,
    running: RUNNING.exec(text)?.slice(1).join(" "),
  };
}

/** Infers the result from the output's text. `parseItemResult` is more reliable, where the call has an item. */
export function parseOutputResult(output: Content | undefined): ToolResult {
  const { text, exitCode } = parseHeader(output);
  if (exitCode) return { ...describeExit(exitCode), output };
  if (REFUSED.test(text)) return { status: "denied", output };
  if (ABORTED.test(text)) return { status: "interrupted", output };
  return { status: FAILED.test(text) ? "error" : "ok", output };
}

export function describeExit(code: number): ToolResult {
  const metadata = { exit_code: code };
  return code === 0 ? { status: "ok", metadata } : { status: "error", error: `Exit code ${code}`, metadata };
}

/** What a command printed, over the outputs of the call that started it and of those that polled it. */
export function joinOutputs(outputs: Content[]): string {
  return outputs
    .map(plainText)
    .map((text) => text.replace(/^.*?^Output:$\n*/ms, ""))
    .join("");
}

/** The running command or script that a call asks about. */
export function parsePolledProcess(name: string, { session_id, cell_id }: JsonObject): string | undefined {
  if (name === "write_stdin") return `session ${session_id}`;
  return name === "wait" && cell_id !== undefined ? `cell ${cell_id}` : undefined;
}

/** Whether a poll stops the process, with Ctrl-C, Ctrl-Z or Ctrl-\. Other input only answers a question. */
export function stopsProcess({ chars, terminate }: JsonObject): boolean {
  return (
    terminate === true || (typeof chars === "string" && ["\x03", "\x1a", "\x1c"].some((key) => chars.includes(key)))
  );
}
