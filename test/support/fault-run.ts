import { once } from "node:events";
import { appendFileSync, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { digest } from "../../src/core/ids.ts";
import { conversation, transcript } from "./conversation.ts";
import { Replacements } from "./fault-replacements.ts";
import type { PhoenixServer } from "./phoenix.ts";
import { type Exchange, FaultProxy, type Rule, WEB_PAGE } from "./proxy.ts";
import { idsOf } from "./queue.ts";
import { CAI, eventually, Sandbox, toJsonLines } from "./sandbox.ts";

const PROJECT = "fault-run";
const BURST_HOOKS = 32;
const LARGEST_PAYLOAD = 5 * 1024 * 1024;

const FAULTS: Record<string, Rule> = {
  "time-out": () => "hang",
  reset: () => "reset",
  "lost reply": (exchange, proxy) => proxy.forward(exchange).then(() => "reset"),
  "401": () => ({ status: 401 }),
  "413": () => ({ status: 413 }),
  "429": () => ({ status: 429, headers: { "retry-after": "1" } }),
  "500": () => ({ status: 500 }),
  "507": () => ({ status: 507 }),
  "HTML page": () => WEB_PAGE,
};

export const FAULT_NAMES = Object.keys(FAULTS);

export interface FaultPlan {
  seed: number;
  flusherKills: number;
  /** Each comes with a burst of hooks and a spell of refused connections. */
  phoenixKills: number;
}

/**
 * Feeds the same turns to two homes. One is left in peace, and says which spans to expect. The other's flusher is
 * killed again and again while it delivers and replaces turns through a faulty proxy.
 * Every choice is drawn from the seed, but timing
 * decides which instruction a kill lands on.
 */
export async function runWithFaults(phoenix: PhoenixServer, plan: FaultPlan) {
  const run = new FaultRun(phoenix, await new FaultProxy(phoenix.url).open(), plan.seed);
  try {
    for (let part = 1; part <= plan.phoenixKills; part++) {
      await run.burst();
      while (run.flusherKills < (plan.flusherKills * part) / plan.phoenixKills) await run.killFlusher();
      await run.killPhoenix();
    }
    return await run.finish();
  } finally {
    run.dispose();
  }
}

class FaultRun {
  flusherKills = 0;
  private readonly happened: Record<string, number> = {};
  private readonly calm = new Sandbox({ PHOENIX_PROJECT: PROJECT });
  private readonly box: Sandbox;
  private readonly replacements: Replacements;
  private readonly chat;
  private readonly log;
  private spansFed = 0;
  private draws = 0;
  private faultsInjected = 0;
  /** How long a flusher takes to reach its first request, so that timed kills cover the capture before it. */
  private captureMs = 500;

  constructor(
    private readonly phoenix: PhoenixServer,
    private readonly proxy: FaultProxy,
    private readonly seed: number,
  ) {
    this.box = new Sandbox({ PHOENIX_HOST: proxy.url, PHOENIX_PROJECT: PROJECT, TRACES_TIMEOUT: "2" });
    this.replacements = new Replacements(this.box, phoenix, PROJECT);
    this.chat = conversation(`chat-${seed}`);
    this.log = transcript(`log-${seed}`);
    proxy.records = false;
  }

  /** Many large payloads at once, with a flusher starting among them and finding the port closed. */
  async burst(): Promise<void> {
    const size = (index: number) => (index === 0 ? 1 : this.random()) * LARGEST_PAYLOAD;
    const outputs = Array.from({ length: BURST_HOOKS }, (_, index) => "some words ".repeat(size(index) / 11));
    await this.feed();
    this.proxy.close();
    await this.feed(outputs, () => this.box.cai(["flush"]));
    await this.proxy.open();
    this.count("refused connections");
  }

  async killFlusher(): Promise<void> {
    await this.feed();
    if (this.random() < 0.4) await this.replaceTurn();
    // A replacement takes more requests than a delivery, and comes first.
    const mostRequests = this.replacements.countPending() > 0 ? 20 : 4;
    const [atRequest, share] = [this.random() < 0.5 ? 1 + Math.floor(this.random() * mostRequests) : 0, this.random()];
    const startedAt = Date.now();
    const flusher = this.box.start(process.execPath, [CAI, "flush"]);
    flusher.stdin.end();
    const kill = () => flusher.kill("SIGKILL");
    const timer = atRequest ? undefined : setTimeout(kill, (0.3 + share * 0.8) * this.captureMs);
    let requests = 0;
    this.proxy.rule = (exchange) => {
      if (++requests === 1) this.captureMs = Date.now() - startedAt;
      if (requests === atRequest) setTimeout(kill, share * 40);
      return this.maybeFault(exchange);
    };
    const [, signal] = await once(flusher, "exit");
    clearTimeout(timer);
    if (signal !== "SIGKILL") return;
    this.flusherKills += 1;
    this.count(requests > 0 ? "flusher killed while delivering" : "flusher killed before delivering");
  }

  async killPhoenix(): Promise<void> {
    await this.feed();
    await this.replaceTurn();
    let restarted: Promise<void> | undefined;
    this.proxy.rule = async (exchange) => {
      const answer = await this.proxy.forward(exchange);
      if (answer.status === 202 && exchange.spans.length > 0 && !restarted) {
        const killed = this.phoenix.kill();
        restarted = killed.then(() => this.phoenix.start());
        await killed;
        this.count("Phoenix killed after a 202");
      }
      return answer;
    };
    while (!restarted) await this.box.cai(["flush"]);
    await restarted;
  }

  async finish() {
    await this.feed();
    // Whatever fault has not come up yet does now.
    this.proxy.rule = (exchange) => (this.faultsInjected < FAULT_NAMES.length ? this.nextFault(exchange) : undefined);
    await this.flushUntilDone();
    // However the kills fell, one turn that Phoenix holds is annotated and replaced while requests fail.
    await this.replaceTurn();
    let faultsLeft = 3;
    this.proxy.rule = (exchange) =>
      exchange.method !== "GET" && faultsLeft-- > 0 ? this.nextFault(exchange) : undefined;
    await this.flushUntilDone();
    await this.calm.cai(["flush"]);
    const expected = idsOf(await this.calm.spans());
    const held = idsOf(await this.phoenix.spans(PROJECT));
    return { spansFed: this.spansFed, expected, held, happened: this.happened, ...(await this.replacements.check()) };
  }

  dispose(): void {
    for (const box of [this.box, this.calm]) box.dispose();
    this.proxy.close();
  }

  /** One Cursor turn, whose tools report at the same moment, and one Claude Code turn. */
  private async feed(outputs = Array(1 + Math.floor(this.random() * 5)).fill("a line"), meanwhile?: () => unknown) {
    const [prompt, ...rest] = this.chat.nextTurn(outputs);
    const records = toJsonLines(this.log.nextTurn());
    this.spansFed += outputs.length + 2 + 4;
    for (const box of [this.calm, this.box]) {
      await box.hook(prompt);
      const flush = box === this.box && meanwhile?.();
      await Promise.all(rest.slice(0, outputs.length).map((payload) => box.hook(payload)));
      for (const payload of rest.slice(outputs.length)) await box.hook(payload);
      const file = `${box.home}/${this.log.path}`;
      mkdirSync(dirname(file), { recursive: true });
      appendFileSync(file, records);
      await box.hook({ hook_event_name: "Stop", session_id: `log-${this.seed}`, transcript_path: file });
      await flush;
    }
  }

  private flushUntilDone(): Promise<void> {
    return eventually(async () => {
      // The default limit, because a busy Phoenix can need more than the run's two seconds for every large request.
      const { code, stderr } = await this.box.cai(["flush"], { env: { TRACES_TIMEOUT: undefined } });
      if (code !== 0) throw new Error(stderr);
      if (this.replacements.countPending() > 0) throw new Error("A replacement is not finished.");
    });
  }

  private async replaceTurn(): Promise<void> {
    for (const step of await this.replacements.replaceOne(this.random())) this.count(step);
  }

  private maybeFault(exchange: Exchange): ReturnType<Rule> {
    return this.random() < 0.35 ? this.nextFault(exchange) : undefined;
  }

  private nextFault(exchange: Exchange): ReturnType<Rule> {
    const name = FAULT_NAMES[this.faultsInjected++ % FAULT_NAMES.length] ?? "";
    this.count(name);
    return FAULTS[name]?.(exchange, this.proxy);
  }

  private count(what: string): void {
    this.happened[what] = (this.happened[what] ?? 0) + 1;
  }

  private random(): number {
    return Number.parseInt(digest(`${this.seed} ${this.draws++}`, 8), 16) / 2 ** 32;
  }
}
