import { existsSync, readFileSync } from "node:fs";
import { expect } from "vitest";
import { hooksFormat } from "../../../adapters/cursor/setup.ts";
import { metadataOf, type Span } from "../../../src/core/span.ts";
import { samplePath, scenariosIn } from "../../support/samples.ts";
import type { Arrival } from "./flusher.ts";

export const RECORDINGS = [
  // Named here, so that their tests show as skipped where the files are missing.
  "captured/cli-2026.08.11-headless-repeated",
  "captured/cli-2026.08.11-headless-subagent",
  "captured/ide-3.7.19-macos",
  ...scenariosIn("cursor/composed").map((name) => `composed/${name}`),
];

const REGISTERED = new Set(hooksFormat.events(undefined).map(({ event }) => event));
const OUTCOMES: Record<string, string> = { aborted: "interrupted" };

export interface RecordedHook extends Arrival {
  /** With any byte-order mark and carriage return. */
  line: string;
  registered: boolean;
}

interface ExpectedWork {
  thoughts: number;
  tools: { name: string; status: string; duration_ms: number }[];
  subagents?: (ExpectedWork & { type: string; conversation_id: string })[];
}

interface ExpectedTurn extends ExpectedWork {
  conversation_id: string;
  prompt: string | null;
  response: string | null;
  status: string;
  model: string | null;
  tokens: Record<string, number> | null;
}

/** A recording with no times gets one event a second. */
export function loadRecording(name: string): RecordedHook[] {
  const path = (file: string) => samplePath("cursor", name, file);
  const times: string[] = existsSync(path("times.json")) ? JSON.parse(readFileSync(path("times.json"), "utf8")) : [];
  const lines = readFileSync(path("hooks.jsonl"), "utf8").split("\n").filter(Boolean);
  return lines.map((line, index) => {
    const payload = JSON.parse(line.trim());
    const at = times[index] ? Date.parse(times[index]) : Date.UTC(2026, 7, 1) + index * 1000;
    return { line, payload, at, registered: REGISTERED.has(payload.hook_event_name) };
  });
}

/** Compares spans with the recording's ground truth. `sawLaunches` is false when only registered events were fed. */
export function expectGroundTruth(name: string, spans: Span[], sawLaunches: boolean): void {
  const { turns }: { turns: ExpectedTurn[] } = JSON.parse(
    readFileSync(samplePath("cursor", name, "expected.json"), "utf8"),
  );
  const roots = spans
    .filter(({ parent_id }) => parent_id === null)
    .sort((a, b) => Date.parse(a.start_time) - Date.parse(b.start_time));
  // The only event that tells a headless subagent's type is a permission hook.
  const typeUnknown = !sawLaunches && name.includes("headless");
  const expectedWork = ({ thoughts, tools, subagents = [] }: ExpectedWork): unknown => ({
    thoughts,
    tools: tools.map((tool) => `${tool.name} ${tool.status} ${tool.duration_ms}`).sort(),
    subagents: subagents.map((each) => [typeUnknown ? "unknown" : each.type, each.conversation_id, expectedWork(each)]),
  });
  const bySession = (a: { session: unknown }, b: { session: unknown }) =>
    String(a.session).localeCompare(String(b.session));
  expect(roots.map((root) => describeTurn(root, spans)).sort(bySession)).toEqual(
    turns
      .map((turn) => ({
        session: turn.conversation_id,
        prompt: turn.prompt,
        response: turn.response,
        outcome: OUTCOMES[turn.status] ?? turn.status,
        calls: [{ model: turn.model, tokens: turn.tokens }],
        work: expectedWork(turn),
      }))
      .sort(bySession),
  );
}

function describeTurn(root: Span, spans: Span[]) {
  const calls = spans.filter((span) => span.span_kind === "LLM" && span.context.trace_id === root.context.trace_id);
  return {
    session: root.attributes["session.id"],
    prompt: root.attributes["input.value"] ?? null,
    response: root.attributes["output.value"] ?? null,
    outcome: metadataOf(root).outcome,
    calls: calls.map((call) => ({
      model: call.attributes["llm.model_name"] ? metadataOf(call).model : null,
      tokens: tokensOf(call),
    })),
    work: describeWork(root, spans),
  };
}

function describeWork(parent: Span, spans: Span[]): unknown {
  const children = spans.filter(({ parent_id }) => parent_id === parent.context.span_id);
  const tools = children.filter(({ span_kind }) => span_kind === "TOOL");
  for (const tool of tools) {
    const lasted = Date.parse(tool.end_time) - Date.parse(tool.start_time);
    expect(Math.abs(lasted - Number(metadataOf(tool).duration))).toBeLessThanOrEqual(1);
  }
  return {
    thoughts: children.filter(({ name }) => name === "thinking").length,
    tools: tools
      .map((tool) => `${tool.attributes["tool.name"]} ${metadataOf(tool).status} ${metadataOf(tool).duration}`)
      .sort(),
    subagents: children
      .filter(({ span_kind }) => span_kind === "AGENT")
      .map((span) => [span.name.replace("subagent:", ""), metadataOf(span).conversation_id, describeWork(span, spans)]),
  };
}

function tokensOf({ attributes }: Span) {
  const count = (name: string) => attributes[`llm.token_count.${name}`];
  if (count("prompt") === undefined) return null;
  return {
    input: count("prompt"),
    output: count("completion"),
    cache_read: count("prompt_details.cache_read"),
    cache_write: count("prompt_details.cache_write"),
  };
}
