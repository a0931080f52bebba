import { randomUUID } from "node:crypto";
import { appendFileSync, mkdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { listFiles } from "../../src/files/walk.ts";
import { ClaudeLog, call, say, think } from "../../test/support/claude-log.ts";
import { ROOT, toJsonLines } from "../../test/support/sandbox.ts";

export const MB = 1024 * 1024;
const STEPS_PER_TURN = 12;

/** Real code and prose to fill the transcripts with: the project's own. */
export const CORPUS = ["src", "adapters", "docs"]
  .flatMap((folder) => listFiles(join(ROOT, folder), ""))
  .filter((path) => /\.(ts|md)$/.test(path))
  .map((path) => readFileSync(path, "utf8"))
  .join("\n");

let seed = 1;

function random(): number {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed / 2_147_483_647;
}

/** Mostly short, now and then ten times the mean. */
function text(mean: number): string {
  const length = Math.ceil(mean * (random() < 0.06 ? 10 : 0.85) * random() * 1.4);
  const start = Math.floor(random() * (CORPUS.length - length));
  return CORPUS.slice(start, start + length).toWellFormed();
}

/** A turn as Claude Code 2.1.353 writes it: each result also in `toolUseResult` and in the next request's blob. */
export function addTurn(log: ClaudeLog, steps = STEPS_PER_TURN): ClaudeLog {
  const bookkeeping = (type: string, fields: object) => log.records.push({ type, ...fields, sessionId: log.session });
  log.prompt(text(250));
  for (let step = 0; step < steps; step++) {
    const id = `toolu_${randomUUID()}`;
    const file_path = `/project/src/file-${step}.ts`;
    const tool = [
      call(id, "Read", { file_path }),
      call(id, "Bash", { command: text(120) }),
      call(id, "Edit", { file_path, old_string: text(300), new_string: text(400) }),
    ][step % 3];
    const output = text(step % 3 === 2 ? 300 : 3000);
    log.reply([...(step % 4 === 0 ? [think(text(600))] : []), ...(step % 2 === 0 ? [say(text(150))] : []), tool]);
    log.result(id, output, { toolUseResult: { stdout: output } });
    bookkeeping("api-request-blob", { message: { role: "user", content: output } });
    bookkeeping("last-prompt", { lastPrompt: text(100) });
  }
  return log.answer(text(700));
}

/** Appends turns to one session until its file has grown by `bytes`. */
export function writeSession(
  home: string,
  bytes: number,
  log = new ClaudeLog(undefined, undefined, { now: Date.now() - 30 * 86_400_000 }),
) {
  const path = join(home, log.path);
  mkdirSync(dirname(path), { recursive: true });
  let written = 0;
  const append = () => {
    const lines = toJsonLines(log.records.splice(0));
    appendFileSync(path, lines);
    written += Buffer.byteLength(lines);
  };
  log.records.push({
    parentUuid: null,
    attachment: { type: "prompt_snapshot", text: CORPUS.slice(0, 120_000) },
    type: "attachment",
  });
  while (written < bytes) {
    addTurn(log);
    append();
  }
  return { log, path, written, append };
}

/** Sessions of 0.3 to 4 MB. */
export function writeHistory(home: string, bytes: number): number {
  let written = 0;
  while (written < bytes) written += writeSession(home, (0.3 + 3.7 * random() ** 2) * MB).written;
  return written;
}
