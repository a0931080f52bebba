import { adapterNamed } from "../../../../adapters/registry.ts";
import { loadSettings } from "../../../config/settings.ts";
import { runDemo } from "../../../setup/demo/demo.ts";

export async function runDemoCommand({ agent, json }: { agent?: string; json?: boolean }): Promise<void> {
  await runDemo(loadSettings(), { only: agent === undefined ? undefined : adapterNamed(agent), json });
}
