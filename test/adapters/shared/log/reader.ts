import type { Adapter, HookEvent, Pending, Reading, ReadRequest } from "../../../../adapters/api.ts";
import { spanId, traceId } from "../../../../src/core/ids.ts";
import { asText, type JsonObject } from "../../../../src/core/json.ts";
import { DEFAULT_POLICY } from "../../../../src/core/privacy/policy.ts";
import { metadataOf, type Span } from "../../../../src/core/span.ts";
import { buildSpans, buildTurnName } from "../../../../src/core/spans/build.ts";

export const START = Date.UTC(2026, 2, 1, 9);

/** The time of a composed record. */
export function second(count: number): string {
  return new Date(START + count * 1000).toISOString();
}

/** Drives an adapter over a real file as a flush does, with the test's clock, keeping each span once. */
export class Reader {
  readonly spans: Span[] = [];
  readonly diagnostics: string[] = [];
  state: unknown;
  hooks: HookEvent[] = [];
  pending?: Pending;
  readings: Reading[] = [];
  private label?: string;

  constructor(
    private readonly adapter: Adapter,
    private readonly source: string,
    private readonly eager = false,
  ) {}

  hook(payload: JsonObject, fields: Partial<HookEvent> = {}): this {
    const name = asText(payload.hook_event_name);
    this.hooks.push({ id: String(this.hooks.length), at: Date.now(), name, payload, ...fields });
    return this;
  }

  /** `afterMs` moves the clock on from the present. */
  read(afterMs = 0, mode: ReadRequest["mode"] = "live"): this {
    const { adapter, source, state, hooks } = this;
    const diagnostics = {
      skipped: (why: string) => this.diagnostics.push(why),
      unknown: (what: string) => this.diagnostics.push(what),
    };
    const request = { source, state, hooks, now: Date.now() + afterMs, mode, diagnostics };
    this.readings = [];
    for (const reading of adapter.read({
      ...request,
      storedUsage: (key) => this.storedUsage(key),
      variables: {},
      storedTurnStarts: () => [],
    })) {
      for (const turn of reading.turns) {
        const stored = this.stored(traceId(adapter.id, turn.key));
        this.label ??= buildTurnName(turn, DEFAULT_POLICY);
        turn.sessionLabel ??= this.label;
        const built = buildSpans(turn, { agent: adapter.id, policy: DEFAULT_POLICY, eager: this.eager, stored });
        const known = new Set(this.spans.map(({ context }) => context.span_id));
        this.spans.push(...built.filter(({ context }) => !known.has(context.span_id)));
      }
      this.state = JSON.parse(JSON.stringify(reading.state));
      this.hooks = this.hooks.filter((hook) => !reading.done?.includes(hook));
      this.pending = reading.pending;
      this.readings.push(reading);
    }
    return this;
  }

  import(): this {
    return this.read(0, "history");
  }

  named(name: string): Span[] {
    return this.spans.filter((span) => span.name === name);
  }

  get roots(): Span[] {
    return this.spans.filter((span) => !span.parent_id).sort(byStart);
  }

  /** A line for each span in the tree, with what went wrong, if anything. The session's edges are left out. */
  outline(parent: string | null = null, indent = ""): string[] {
    const children = this.spans.filter((span) => span.parent_id === parent && !span.name.startsWith("session"));
    return children.sort(byStart).flatMap((span) => {
      const { outcome, status } = metadataOf(span);
      const flaw = [outcome, status].find((value) => value && value !== "completed" && value !== "ok");
      return [`${indent}${span.name}${flaw ? ` (${flaw})` : ""}`, ...this.outline(span.context.span_id, `${indent}  `)];
    });
  }

  /** The sum of a token count, such as `prompt`, over all spans. */
  tokens(name: string): number {
    return this.spans.reduce((sum, { attributes }) => sum + Number(attributes[`llm.token_count.${name}`] ?? 0), 0);
  }

  private storedUsage(key: string) {
    const span = this.spans.find(({ context }) => context.span_id === spanId(this.adapter.id, "model", key));
    const count = (name: string) => span?.attributes[`llm.token_count.${name}`] as number | undefined;
    return (
      span && { input: count("prompt"), output: count("completion"), cacheRead: count("prompt_details.cache_read") }
    );
  }

  private stored(trace: string) {
    const spans = this.spans.filter(({ context }) => context.trace_id === trace);
    const root = spans.find((span) => !span.parent_id);
    const starts = new Map(spans.map((span) => [span.context.span_id, Date.parse(span.start_time)]));
    return { starts, end: root && Date.parse(root.end_time) };
  }
}

function byStart(a: Span, b: Span): number {
  return a.start_time.localeCompare(b.start_time);
}
