import { adapterNamed } from "../../../../adapters/registry.ts";
import { loadSettings, type Settings } from "../../../config/settings.ts";
import { counted } from "../../../insights/format.ts";
import { sendDemo } from "../../../setup/demo/demo.ts";
import { escapeControls, paint, print, printJson } from "../../output.ts";

interface DemoFlags {
  agent?: string;
  json?: boolean;
}

export async function runDemo(flags: DemoFlags, settings: Settings = loadSettings()): Promise<void> {
  const only = flags.agent === undefined ? undefined : adapterNamed(flags.agent);
  const { backend, project, spanCount, conversations } = await sendDemo(settings, only);
  if (flags.json) {
    for (const { agent, trace, url } of conversations) printJson({ agent, project, trace_id: trace, url });
    return;
  }
  const sent = `${counted(conversations.length, "demo conversation")} (${counted(spanCount, "span")})`;
  const holder = backend.confirm ? `${backend.label} now holds` : `${settings.destination?.url} accepted`;
  print(escapeControls(`\n${holder} ${sent} in the project ${project}:`));
  const width = Math.max(...conversations.map(({ label }) => label.length));
  for (const { label, trace, url } of conversations) {
    print(`  ${label.padEnd(width)}  ${paint("cyan", escapeControls(url ?? trace))}`);
  }
}
