import type { Adapter } from "../../../adapters/api.ts";
import { adapters } from "../../../adapters/registry.ts";
import { openBackend } from "../../backends/open.ts";
import { escapeControls, paint, plural, print, printJson } from "../../cli/output.ts";
import type { Settings } from "../../config/settings.ts";
import { UserError } from "../../core/errors.ts";
import type { Span } from "../../core/span.ts";
import { sendConversations } from "./send.ts";

export interface DemoOptions {
  only?: Adapter;
  json?: boolean;
}

/** Sends one bundled conversation per agent to a project of its own, and prints a link to each. */
export async function runDemo(settings: Settings, { only, json }: DemoOptions = {}): Promise<void> {
  const { destination } = settings;
  if (!destination) {
    throw new UserError(
      "The demo needs a Phoenix, and PHOENIX_HOST is none. Run `cai install --phoenix local`, or set it to a server's URL.",
    );
  }
  const project = `${settings.policy.project}-demo`;
  const agents = only ? [only] : adapters.toSorted((a, b) => a.label.localeCompare(b.label));
  const spans = await sendConversations(settings, agents, project);
  const backend = openBackend(destination);
  const rows = agents.flatMap(({ id, label }) => {
    const trace = firstTraceOf(id, spans);
    return trace ? { agent: id, label, trace, url: backend.links?.trace(trace) } : [];
  });
  if (json) {
    for (const { agent, trace, url } of rows) printJson({ agent, project, trace_id: trace, url });
    return;
  }
  const sent = `${plural(rows.length, "demo conversation")} (${plural(spans.length, "span")})`;
  const holder = backend.confirm ? `${backend.label} now holds` : `${destination.url} accepted`;
  print(escapeControls(`\n${holder} ${sent} in the project ${project}:`));
  const width = Math.max(...rows.map(({ label }) => label.length));
  for (const { label, trace, url } of rows)
    print(`  ${label.padEnd(width)}  ${paint("cyan", escapeControls(url ?? trace))}`);
}

function firstTraceOf(agent: string, spans: Span[]): string | undefined {
  const roots = spans.filter((span) => span.parent_id === null && span.attributes["agent.type"] === agent);
  return roots.sort((a, b) => Date.parse(a.start_time) - Date.parse(b.start_time))[0]?.context.trace_id;
}
