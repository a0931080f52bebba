import { UsageError } from "../src/core/errors.ts";
import type { Adapter } from "./api.ts";
import { claudeCode } from "./claude-code/index.ts";
import { codex } from "./codex/index.ts";
import { copilot } from "./copilot/index.ts";
import { cursor } from "./cursor/index.ts";
import { gemini } from "./gemini/index.ts";

/** The first adapter that recognises a payload gets it. Several agents imitate Claude Code's, so it comes last. */
export const adapters: Adapter[] = [cursor, copilot, gemini, codex, claudeCode];

/** Takes the id, or how people write it: `claude_code`, `claude-code` or `claude`. */
export function findAdapter(name: string): Adapter | undefined {
  const wanted = name.trim().toLowerCase().replace(/[- ]/g, "_");
  return adapters.find(({ id }) => id === wanted || id.split("_")[0] === wanted);
}

export function adapterNamed(name: string): Adapter {
  const adapter = findAdapter(name);
  if (adapter) return adapter;
  throw new UsageError(`Unknown agent "${name}". Choose from: ${adapters.map(({ id }) => id).join(", ")}.`);
}
