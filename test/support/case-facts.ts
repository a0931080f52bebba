/** What an import produced, under the names that the `expected.json` files of test/fixtures/cases use. */
export function factsOf(unordered, diagnostics: string[]) {
  const spans = unordered.toSorted((a, b) => a.start_time.localeCompare(b.start_time));
  const roots = spans.filter((span) => !span.parent_id);
  const tools = spans.filter((span) => span.span_kind === "TOOL");
  const calls = spans.filter((span) => span.span_kind === "LLM");
  const steps = (start: string) => spans.filter((span) => span.parent_id && span.name.startsWith(start));
  const [shells, subagents] = [steps("shell"), steps("subagent:")];
  return {
    traces: roots.length,
    sessions: unique(values(roots, "session.id")).length,
    session_labels: unique(values(roots, "session_label")),
    names: names(roots),
    names_with_a_raw_tag: names(roots).filter((name) => /<\/?[a-z_-]+[ >]/.test(name)),
    answers: values(roots, "output.value"),
    origins: metadata(roots, "origin"),
    outcomes: metadata(roots, "outcome"),
    seconds: seconds(roots),
    user_turns: count(metadata(roots, "origin"), "user"),
    completed_turns: count(metadata(roots, "outcome"), "completed"),
    responses: steps("response").length,
    thinking: steps("thinking").length,
    compactions: steps("compaction").length,
    models: unique(values(calls, "llm.model_name")),
    models_without_cost: values(
      calls.filter((span) => span.attributes.metadata?.cost == null),
      "llm.model_name",
    ),
    input_tokens: total(values(spans, "llm.token_count.prompt")),
    output_tokens: total(values(spans, "llm.token_count.completion")),
    cache_read_tokens: total(values(spans, "llm.token_count.prompt_details.cache_read")),
    cost: Number(total(metadata(spans, "cost")).toFixed(4)),
    tools: names(tools),
    tool_statuses: metadata(tools, "status"),
    tool_outputs: values(tools, "output.value"),
    tool_errors: count(metadata(tools, "status"), "error"),
    shell_statuses: metadata(shells, "status"),
    shell_seconds: seconds(shells),
    edits: names(steps("edit")),
    subagents: subagents.length,
    subagent_outcomes: metadata(subagents, "outcome"),
    subagent_results: values(subagents, "output.value"),
    subagent_tasks: values(subagents, "input.value").sort(),
    subagent_seconds: seconds(subagents).sort((a, b) => a - b),
    duplicate_span_ids: spans.length - unique(spans.map((span) => span.context.span_id)).length,
    warnings: diagnostics.filter((line) => /^(Unknown|Skipped)/.test(line)).map((line) => line.split(" (/")[0]),
  };
}

const names = (spans) => spans.map(({ name }) => name);
const values = (spans, key: string) => spans.map(({ attributes }) => attributes[key] ?? null);
const metadata = (spans, key: string) => spans.map(({ attributes }) => attributes.metadata?.[key] ?? null);
const seconds = (spans) => spans.map((s) => Math.round((Date.parse(s.end_time) - Date.parse(s.start_time)) / 1000));
const unique = (list) => [...new Set(list)].sort();
const count = (list, wanted: string) => list.filter((value) => value === wanted).length;
const total = (list) => list.reduce((sum, value) => sum + (value ?? 0), 0);
