import { randomUUID } from "node:crypto";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import { flush } from "../../../src/capture/flush.ts";
import { importHistory } from "../../../src/capture/import/import.ts";
import { sendQueued } from "../../../src/capture/send-queued.ts";
import { findStoreGaps } from "../../../src/capture/verify.ts";
import { loadSettings } from "../../../src/config/settings.ts";
import { listFiles } from "../../../src/files/walk.ts";
import { withIngestContext } from "../../../src/ingest/context.ts";
import { forget } from "../../../src/privacy/forget.ts";
import { findForgetTarget } from "../../../src/privacy/forget-target.ts";
import { scrub } from "../../../src/privacy/scrub.ts";
import { turnsByPrefix } from "../../../src/store/forget.ts";
import { sandbox } from "../../support/sandbox.ts";
import type { RecordingPhoenix } from "../recording-phoenix.ts";
import { AGENTS, missingParts, type Session } from "./agents.ts";

export const CONTENT = ["prompt", "thinking", "command", "output", "path", "answer", "image"];
export const EVERY_PART = [...CONTENT, "folder", "email"];

/** What the seed decides. A marker is a made-up word, in a text that may be long, quoted or in another script. */
const CHOICES = fc.record({
  stem: fc.stringMatching(/^[a-z]{5}$/),
  turns: fc.integer({ min: 2, max: 3 }),
  before: fc.constantFrom("", "See ", 'Say "', "Größe: ", "one\ntwo ", "x".repeat(60).concat(" ")),
  after: fc.constantFrom("", " please", '" now', " 直して", " word".repeat(40)),
  retries: fc.shuffledSubarray(["flush", "import", "repair", "rebuild"], { minLength: 1, maxLength: 2 }),
});

/** One session of one agent, in a home of its own, with a different marker in each part of each turn. */
export class Trial {
  readonly box = sandbox({ TRACES_DEBUG: "1" });
  readonly choices;
  readonly session: Session;
  /** While false, turns stay in the queue. */
  isConnected = true;
  hasReadLogs = false;

  constructor(
    readonly server: RecordingPhoenix,
    readonly agent: string,
    readonly mode: string,
    seed: number,
  ) {
    [this.choices] = fc.sample(CHOICES, { seed, numRuns: 1 });
    const { before, after, turns } = this.choices;
    const text = (part, turn) => `${before}${this.marker(part, turn)}${after}`;
    const cwd = join(this.box.home, "code", this.marker("folder"));
    mkdirSync(cwd, { recursive: true });
    const script = (_, turn) => ({
      ...Object.fromEntries(CONTENT.map((part) => [part, text(part, turn)])),
      path: `src/${this.marker("path", turn)}.ts`,
      image: this.marker("image", turn).padEnd(40, "A"),
    });
    const email = `${this.marker("email")}@example.com`;
    this.session = { id: randomUUID(), cwd, email, turns: Array.from({ length: turns }, script) };
  }

  marker(part: string, turn = 0): string {
    return `zq${this.choices.stem}${part}${CONTENT.includes(part) ? "abc"[turn] : ""}`;
  }

  /** Of the parts that this agent reports. */
  markers(parts: string[], turns = this.session.turns.map((_, turn) => turn)): string[] {
    const reported = parts.filter((part) => !missingParts(this.agent, this.mode).includes(part));
    return [...new Set(reported.flatMap((part) => turns.map((turn) => this.marker(part, turn))))];
  }

  configure(place: "config.env" | ".cai.env", settings: object, folder = this.session.cwd): void {
    const lines = Object.entries(settings).map(([name, value]) => `${name}=${value}\n`);
    if (place === "config.env") this.box.write(".cai/config.env", lines.join(""));
    else writeFileSync(join(folder, ".cai.env"), lines.join(""));
  }

  /** The agent works, in a shell with these variables, and cai takes it in. `env` is that of cai's own shell. */
  async work(shell = {}, env = {}): Promise<void> {
    const hooks = AGENTS[this.agent](this.box, this.session);
    if (this.mode === "imported") return this.import(env);
    for (const { event, payload } of hooks) {
      const args = ["--no-flush", "--agent", this.agent, ...(event ? ["--event", event] : [])];
      await this.box.hook(payload, args, { env: shell });
    }
    await this.flush(env);
  }

  flush(env = {}) {
    return this.run(flush, env);
  }

  import(env = {}) {
    this.hasReadLogs = true;
    return this.run(async (context) => {
      const { signal } = new AbortController();
      await importHistory(context, { paths: [], signal, onProgress() {}, async output() {} });
      await sendQueued(context);
    }, env);
  }

  repair() {
    return this.run((context) => findStoreGaps(context, []).then(() => sendQueued(context)));
  }

  rebuild() {
    for (const path of listFiles(this.box.caiHome, (path) => /store\.db[^/]*$/.test(path))) rmSync(path);
    return this.import();
  }

  /** Ways in which a marker could come back. */
  async retry(): Promise<void> {
    this.isConnected = true;
    for (const name of this.choices.retries) await this[name]();
  }

  /** Forgets the turn with this index, or the session. */
  forget(turn?: number) {
    return this.run(async (context) => {
      const turns = turnsByPrefix(context.store, "session_id", this.session.id).sort(
        (a, b) => a.startedAt - b.startedAt,
      );
      const [id, kind] = turn === undefined ? [this.session.id, "session"] : [turns[turn].traceId, "trace"];
      expect((await forget(context, await findForgetTarget(context, id, kind))).left).toEqual([]);
    });
  }

  /** `left` are the files that it must name as still holding a value. */
  scrub(values: string[] = [], left: string[] = []) {
    return this.run(async (context) => {
      const result = await scrub(context, { values });
      expect(result.left.map(({ place }) => relative(this.box.caiHome, place))).toEqual(left);
    });
  }

  /** Where each marker is: in a request since `server.requests` was last emptied, at the server, or in a file of cai's. */
  find(markers: string[]): string[] {
    const files = listFiles(this.box.caiHome, (path) => !path.endsWith("config.env"));
    const places = [
      ["a request", this.server.requests.join("\n")],
      ["the server", this.server.contents],
      ...files.map((path) => [relative(this.box.caiHome, path).replace(/-wal$/, ""), readFileSync(path, "latin1")]),
    ];
    return markers.flatMap((marker) =>
      places.flatMap(([place, text]) => (text.includes(marker) ? [`${marker} in ${place}`] : [])),
    );
  }

  private async run(work, env = {}): Promise<void> {
    const PHOENIX_HOST = this.isConnected ? this.server.url : "none";
    const settings = loadSettings({ env: { ...this.box.env, CAI_HOME: this.box.caiHome, PHOENIX_HOST, ...env } });
    await withIngestContext(settings, false, async (context) => {
      await work(context);
      expect([...context.problems]).toEqual([]);
    });
  }
}
