import type { Adapter } from "../../../adapters/api.ts";
import { adapters } from "../../../adapters/registry.ts";
import type { Backend } from "../../backends/backend.ts";
import { openBackend } from "../../backends/open.ts";
import type { Settings } from "../../config/settings.ts";
import { UserError } from "../../core/errors.ts";
import type { Span } from "../../core/span.ts";
import { sendConversations } from "./send.ts";

export interface DemoResult {
  backend: Backend;
  project: string;
  spanCount: number;
  /** One for each agent. `url` is absent if the destination has no page for a trace. */
  conversations: { agent: string; label: string; trace: string; url: string | undefined }[];
}

/** Sends one bundled conversation per agent to a separate project. */
export async function sendDemo(settings: Settings, only?: Adapter): Promise<DemoResult> {
  const { destination } = settings;
  if (!destination) {
    throw new UserError(
      "The demo needs a Phoenix, and PHOENIX_HOST is none.",
      "Run `cai install --phoenix local`, or set it to a server's URL.",
    );
  }
  const project = `${settings.policy.project}-demo`;
  const agents = only ? [only] : adapters.toSorted((a, b) => a.label.localeCompare(b.label));
  const spans = await sendConversations(settings, agents, project);
  const backend = openBackend(destination);
  const conversations = agents.flatMap(({ id, label }) => {
    const trace = findFirstTrace(id, spans);
    return trace ? { agent: id, label, trace, url: backend.links?.trace(trace) } : [];
  });
  return { backend, project, spanCount: spans.length, conversations };
}

function findFirstTrace(agent: string, spans: Span[]): string | undefined {
  const roots = spans.filter((span) => span.parent_id === null && span.attributes["agent.type"] === agent);
  return roots.sort((a, b) => Date.parse(a.start_time) - Date.parse(b.start_time))[0]?.context.trace_id;
}
