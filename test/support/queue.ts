import { randomBytes, randomUUID } from "node:crypto";
import type { Destination } from "../../src/config/destination.ts";
import type { Span } from "../../src/core/span.ts";
import { type DeliveryOptions, deliverSpans } from "../../src/delivery/deliver-spans.ts";
import { openMemoryStore } from "../../src/store/open.ts";
import { outboxCounts } from "../../src/store/outbox.ts";
import { addSpans } from "../../src/store/spans.ts";
import { uniqueProject } from "./phoenix.ts";

export function destinationAt(url: string, more: Partial<Destination> = {}): Destination {
  return { protocol: "phoenix", url, headers: {}, ...more };
}

/** A root, first in the list, and its tool calls, all with fresh ids. */
export function turnOf(children: number, text = "ls", session: string = randomUUID()): [Span, ...Span[]] {
  const trace_id = randomBytes(16).toString("hex");
  const began = Date.now() - 60_000;
  const span = (index: number, parent_id: string | null): Span => ({
    name: parent_id ? "shell" : "List the files",
    context: { trace_id, span_id: randomBytes(8).toString("hex") },
    parent_id,
    span_kind: parent_id ? "TOOL" : "AGENT",
    start_time: new Date(began + index).toISOString().replace("Z", "250Z"),
    end_time: new Date(began + children + 1).toISOString(),
    status_code: "OK",
    attributes: { "session.id": session, "input.value": text },
  });
  const root = span(0, null);
  return [root, ...Array.from({ length: children }, (_, index) => span(index + 1, root.context.span_id))];
}

export function idsOf(spans: Span[]): string[] {
  return spans.map(({ context }) => context.span_id).sort();
}

/** A real store with spans put straight into it, for tests of delivery alone. */
export class Queue {
  readonly logged: string[] = [];

  constructor(
    readonly project = uniqueProject(),
    readonly store = openMemoryStore(),
  ) {}

  /** The spans are of one trace. */
  add(spans: Span[], project = this.project): Span[] {
    const [{ context, parent_id, attributes, start_time }] = spans as [Span];
    const trace = { traceId: context.trace_id, root: parent_id ?? context.span_id, agent: "test", project };
    const record = { ...trace, session: String(attributes["session.id"]), startedAt: Date.parse(start_time) };
    this.store.transaction(() => addSpans(this.store, record, spans, Date.now()));
    return spans;
  }

  deliver(to: string | Destination, options: Partial<DeliveryOptions> = {}) {
    const write = (line: string) => this.logged.push(line);
    const destination = typeof to === "string" ? destinationAt(to) : to;
    return deliverSpans(this.store, destination, {
      log: { debug: write, error: write },
      retryForMs: 90_000,
      ...options,
    });
  }

  counts() {
    return outboxCounts(this.store);
  }
}
