import { type Span, textAttribute } from "../core/span.ts";
import { byStart, toolNameOf } from "../core/summary.ts";
import type { TurnRow } from "../store/turn-queries.ts";
import { turnRecord } from "./turns.ts";

/** A turn as an example in a Phoenix dataset. */
export interface Example {
  /** The turn's root, to which Phoenix links the example. */
  spanId: string;
  input: { prompt: string };
  output: { answer: string | null; tools: string[] };
  metadata: { trace_id: string; [field: string]: unknown };
}

export function buildExample(turn: TurnRow, spans: Span[]): Example {
  const root = spans.find((span) => span.parent_id === null);
  const { trace_id, session_id, agent, models, outcome, start_time, repo, commit, instructions } = turnRecord(turn);
  const tools = spans.filter((span) => span.span_kind === "TOOL" || (span.span_kind === "AGENT" && span !== root));
  return {
    spanId: turn.root,
    input: { prompt: (root && textAttribute(root, "input.value")) ?? turn.prompt ?? "" },
    output: {
      answer: (root && textAttribute(root, "output.value")) ?? null,
      tools: tools.sort(byStart).map(toolNameOf),
    },
    metadata: {
      trace_id,
      span_id: turn.root,
      session_id,
      agent,
      models,
      outcome,
      start_time,
      repo,
      commit,
      instructions,
    },
  };
}
