import { SILENT_LOGGER } from "../config/log.ts";
import type { Settings } from "../config/settings.ts";
import { type Span, textAttribute } from "../core/span.ts";
import { byStart, toolNameOf } from "../core/summary.ts";
import { StoredTurnProtector } from "../ingest/protect-stored-turn.ts";
import { Exclusions } from "../store/exclusions.ts";
import { findTraceRecord, spansOfTrace } from "../store/spans.ts";
import type { Store } from "../store/store.ts";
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

/** Examples leave the machine, so they follow today's privacy settings. A turn that is switched off gives none. */
export function buildProtectedExamples(settings: Settings, store: Store, turns: TurnRow[]): Example[] {
  const exclusions = new Exclusions(settings.paths.exclusions, false);
  const protector = new StoredTurnProtector({ settings, store, exclusions, log: SILENT_LOGGER });
  return turns.flatMap((turn) => {
    const trace = findTraceRecord(store, turn.trace_id);
    const result = trace && protector.protect(trace, spansOfTrace(store, turn.trace_id));
    if (!result || result.policy.off || settings.offInShell) return [];
    const hidesRepository = result.changes.some(({ fields }) => fields.some((name) => /(^|\.)(git|cwd)$/.test(name)));
    const example = buildExample(turn, result.spans);
    if (hidesRepository) example.metadata.repo = null;
    return example;
  });
}

function buildExample(turn: TurnRow, spans: Span[]): Example {
  const root = spans.find((span) => span.parent_id === null);
  const { trace_id, session_id, agent, models, outcome, start_time, repo, commit, instructions } = turnRecord(turn);
  const tools = spans.filter((span) => span.span_kind === "TOOL" || (span.span_kind === "AGENT" && span !== root));
  return {
    spanId: turn.root,
    input: { prompt: (root && textAttribute(root, "input.value")) ?? root?.name ?? "" },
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
