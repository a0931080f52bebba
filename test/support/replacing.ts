import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import type { Destination } from "../../src/config/destination.ts";
import { pathsIn } from "../../src/config/paths.ts";
import type { Span } from "../../src/core/span.ts";
import { deliverDeletions, deliverQueued, type SendOptions } from "../../src/delivery/deliver-queued.ts";
import { saveAnnotation } from "../../src/store/annotations.ts";
import { pendingDeletions } from "../../src/store/deletions.ts";
import { openStore } from "../../src/store/open.ts";
import { removeTurn, replaceTurn } from "../../src/store/replace.ts";
import { findTraceRecord } from "../../src/store/spans.ts";
import { destinationAt, Queue } from "./queue.ts";
import { Sandbox } from "./sandbox.ts";

type Target = string | Destination | undefined;

/** The same spans with another input. */
export function withText(spans: Span[], text: string): Span[] {
  return spans.map((span) => ({ ...span, attributes: { ...span.attributes, "input.value": text } }));
}

export function traceOf(spans: Span[]): string {
  return spans[0].context.trace_id;
}

/** A store on disk in a sandbox, with whole deliveries run in this process. It is removed when the test ends. */
export class Home extends Queue {
  private readonly paths;

  constructor() {
    const box = new Sandbox();
    const paths = pathsIn(box.caiHome);
    super(undefined, openStore(paths.store));
    this.paths = paths;
    onTestFinished(() => {
      this.store.close();
      box.dispose();
    });
  }

  replace(spans: Span[], reason: "scrub" | "correction" = "scrub"): boolean {
    const trace = findTraceRecord(this.store, traceOf(spans));
    return this.store.transaction(() => replaceTurn(this.store, trace, spans, reason));
  }

  remove(spans: Span[], reason: "forget" | "correction" = "forget"): void {
    this.store.transaction(() => removeTurn(this.store, traceOf(spans), reason));
  }

  annotate(spans: Span[], note: string): void {
    const { id } = this.store.get<{ id: number }>("SELECT id FROM traces WHERE trace_id = ?", traceOf(spans));
    saveAnnotation(this.store, id, { kind: "HUMAN", name: "feedback", label: null, score: null, note });
  }

  flush(to: Target, options: SendOptions = {}) {
    return deliverQueued(this.contextFor(to), { background: true, ...options });
  }

  deleteNow(to: Target) {
    return deliverDeletions(this.contextFor(to));
  }

  left() {
    return pendingDeletions(this.store);
  }

  /** The store's files that hold this text. */
  filesWith(text: string): string[] {
    const folder = join(this.paths.store, "..");
    const files = readdirSync(folder).filter((name) => name.startsWith("store.db"));
    return files.filter((name) => readFileSync(join(folder, name)).includes(text));
  }

  private contextFor(to: Target) {
    const write = (line: string) => this.logged.push(line);
    const destination = typeof to === "string" ? destinationAt(to) : to;
    return { store: this.store, settings: { destination, paths: this.paths }, log: { debug: write, error: write } };
  }
}
