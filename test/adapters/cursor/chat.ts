import type { JsonObject } from "../../../src/core/json.ts";
import { metadataOf, type Span } from "../../../src/core/span.ts";
import type { Arrival } from "./flusher.ts";

export const START = Date.UTC(2026, 4, 6, 12);
export const TOKENS = { input_tokens: 9000, output_tokens: 70, cache_read_tokens: 6000, cache_write_tokens: 2000 };
export const CLI = { cursor_version: "2026.10.01-abc1234" };

/** Composes one conversation's payloads. `generation` is the id that they carry, which a prompt moves on. */
export class Chat {
  generation: string;
  private serial = 0;

  constructor(
    readonly id: string,
    private readonly common: JsonObject = {},
  ) {
    this.generation = id;
  }

  event(name: string, fields: JsonObject = {}): JsonObject {
    return {
      conversation_id: this.id,
      generation_id: this.generation,
      model: "gpt-5.5-high",
      hook_event_name: name,
      cursor_version: "3.20.1",
      workspace_roots: ["/srv/app"],
      user_email: "user@example.com",
      transcript_path: null,
      ...this.common,
      ...fields,
    };
  }

  newGeneration(): this {
    this.generation = `${this.id}.turn${++this.serial}`;
    return this;
  }

  prompt(prompt: string): JsonObject {
    return this.newGeneration().event("beforeSubmitPrompt", { prompt, composer_mode: "agent" });
  }

  response(text: string, tokens: JsonObject = TOKENS): JsonObject {
    return this.event("afterAgentResponse", { text, ...tokens });
  }

  stop(status = "completed", fields: JsonObject = status === "completed" ? TOKENS : {}): JsonObject {
    return this.event("stop", { status, loop_count: 0, ...fields });
  }

  answer(text: string): JsonObject[] {
    return [this.response(text), this.stop()];
  }

  end(reason = "completed"): JsonObject {
    return this.event("sessionEnd", { generation_id: this.id, reason, duration_ms: 900 + ++this.serial });
  }

  /** The generic event after a call, with an id and a duration of its own. */
  tool(name: string, input: unknown, fields: JsonObject = {}): JsonObject {
    const serial = ++this.serial;
    const call = { tool_name: name, tool_input: input, tool_use_id: `call${serial}`, duration: 5 + serial / 1024 };
    return this.event("postToolUse", { ...call, tool_output: '{"success":true}', ...fields });
  }

  failure(name: string, input: unknown, fields: JsonObject = {}): JsonObject {
    const failure = { error_message: "It broke", failure_type: "error", is_interrupt: false, tool_output: undefined };
    return this.tool(name, input, { hook_event_name: "postToolUseFailure", ...failure, ...fields });
  }

  read(path: string, fields: JsonObject = {}): JsonObject {
    return this.tool("Read", { file_path: path }, fields);
  }

  /** The specific and then the generic event of one command. */
  shell(command: string, output = "done", exitCode = 0): [JsonObject, JsonObject] {
    const generic = this.tool("Shell", { command }, { tool_output: JSON.stringify({ output, exitCode }) });
    return [this.event("afterShellExecution", { command, output, duration: generic.duration }), generic];
  }

  subagentStop(type: string, fields: JsonObject = {}): JsonObject {
    const ids = { generation_id: this.id, parent_conversation_id: this.id, subagent_id: `launch${++this.serial}` };
    const own = { subagent_type: type, task: `Do the ${type} work`, status: "completed", duration_ms: 250 };
    return this.event("subagentStop", { ...ids, ...own, ...fields });
  }
}

/** Gives payloads their arrival times, 100 ms apart. A number among them is a further pause. */
export function timed(items: (JsonObject | JsonObject[] | number)[], start = START): Arrival[] {
  let at = start - 100;
  return items.flat().flatMap((item) => {
    at += typeof item === "number" ? item : 100;
    return typeof item === "number" ? [] : { at, payload: JSON.parse(JSON.stringify(item)) };
  });
}

/** Each trace as one line, such as `Fix it(shell!error response)`. What did not go well follows a `!`. */
export function outline(spans: Span[], parent: string | null = null): string[] {
  return spans
    .filter(({ parent_id }) => parent_id === parent)
    .sort((a, b) => Date.parse(a.start_time) - Date.parse(b.start_time))
    .map((span) => {
      const { outcome, status } = metadataOf(span);
      const result = span.span_kind === "TOOL" ? status : outcome;
      const children = outline(spans, span.context.span_id);
      const mark = result === undefined || result === "ok" || result === "completed" ? "" : `!${result}`;
      return `${span.name}${mark}${children.length > 0 ? `(${children.join(" ")})` : ""}`;
    });
}

export function spanNamed(spans: Span[], name: string): Span {
  const found = spans.filter((span) => span.name === name);
  if (found.length !== 1 || !found[0]) throw new Error(`Expected one span named ${name}, found ${found.length}`);
  return found[0];
}

export function promptTokens(spans: Span[]): number {
  return spans.reduce((sum, { attributes }) => sum + Number(attributes["llm.token_count.prompt"] ?? 0), 0);
}
