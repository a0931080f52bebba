import type { HookEvent, Pending, ReadRequest, Variables } from "../../../adapters/api.ts";
import { cursor } from "../../../adapters/cursor/index.ts";
import { resolvePolicy } from "../../../src/config/policy.ts";
import type { Turn } from "../../../src/core/events.ts";
import { traceId } from "../../../src/core/ids.ts";
import { asText, type JsonObject } from "../../../src/core/json.ts";
import { type Span, textAttribute } from "../../../src/core/span.ts";
import { buildSpans } from "../../../src/core/spans/build.ts";

export interface Arrival {
  at: number;
  payload: JsonObject;
}

const POLICY = resolvePolicy([], "test");

/** The adapter and the core with a clock that a test sets, which the executable does not have. */
export class Flusher {
  readonly spans: Span[] = [];
  /** Every turn that the adapter gave, also those that were stored already. */
  readonly turns: Turn[] = [];
  readonly diagnostics: string[] = [];
  buffer: HookEvent[] = [];
  state: unknown;
  pending: Pending | undefined;
  private count = 0;

  constructor(
    private readonly eager = false,
    private readonly variables: Variables = {},
  ) {}

  add({ at, payload }: Arrival): void {
    this.buffer.push({ id: `event-${this.count++}`, at, name: asText(payload.hook_event_name), payload });
  }

  flush(now: number): this {
    for (const { state, done = [], pending } of this.read({
      source: "hooks",
      state: this.state,
      hooks: this.buffer,
      now,
    })) {
      this.state = JSON.parse(JSON.stringify(state));
      this.buffer = this.buffer.filter((event) => !done.includes(event));
      this.pending = pending;
    }
    return this;
  }

  /** Flushes after the events that `after` picks, and after the last. The clock is `lag` ahead of the events. */
  play(arrivals: Arrival[], after: (index: number) => boolean = () => true, lag = 0): this {
    for (const [index, arrival] of arrivals.entries()) {
      this.add(arrival);
      if (after(index) || index === arrivals.length - 1) this.flush(arrival.at + lag);
    }
    return this;
  }

  /** Lets every wait run out. */
  settle(): this {
    while (this.pending) this.flush(this.pending.until);
    return this;
  }

  import(source: string, now = Date.now()): this {
    this.read({ source, state: undefined, hooks: [], now }, "history");
    return this;
  }

  /** Imports each of the sources in a transcript or a database. */
  importFile(path: string, now?: number): this {
    for (const { source } of cursor.sources.discover(path)) this.import(source, now);
    return this;
  }

  private read(request: Pick<ReadRequest, "source" | "state" | "hooks" | "now">, mode: ReadRequest["mode"] = "live") {
    const note = (text: string) => void this.diagnostics.push(text);
    const storedTurns = (session: string) => this.storedTurns(session);
    const readings = [
      ...cursor.read({
        ...request,
        mode,
        variables: { ...this.variables },
        diagnostics: { skipped: note, unknown: note },
        storedTurns,
      }),
    ];
    for (const turn of readings.flatMap(({ turns }) => turns)) {
      this.turns.push(turn);
      const own = this.spans.filter(({ context }) => context.trace_id === traceId(cursor.id, turn.key));
      const starts = new Map(own.map((span) => [span.context.span_id, Date.parse(span.start_time)]));
      const root = own.find(({ parent_id }) => parent_id === null);
      const stored = { starts, end: root && Date.parse(root.end_time) };
      const known = new Set(this.spans.map(({ context }) => context.span_id));
      const built = buildSpans(turn, { agent: cursor.id, policy: POLICY, eager: this.eager, stored });
      this.spans.push(...JSON.parse(JSON.stringify(built.filter(({ context }) => !known.has(context.span_id)))));
    }
    return readings;
  }

  private storedTurns(session: string) {
    return this.spans
      .filter((span) => span.parent_id === null && span.attributes["session.id"] === session)
      .map((root) => ({
        traceId: root.context.trace_id,
        startedAt: Date.parse(root.start_time),
        prompt: textAttribute(root, "input.value"),
        answer: textAttribute(root, "output.value"),
      }))
      .sort((a, b) => a.startedAt - b.startedAt);
  }
}
