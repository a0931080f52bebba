import { UsageError } from "../src/core/errors.ts";
import type { JsonObject } from "../src/core/json.ts";
import type { Adapter } from "./api.ts";
import { claudeCode } from "./claude-code/index.ts";
import { codex } from "./codex/index.ts";
import { copilot } from "./copilot/index.ts";
import { cursor } from "./cursor/index.ts";
import { gemini } from "./gemini/index.ts";

/** Of equally sure adapters the first gets a payload. Several agents imitate Claude Code's, so it comes last. */
export const adapters: Adapter[] = [cursor, copilot, gemini, codex, claudeCode];

/** Takes the id, or how people write it: `claude_code`, `claude-code` or `claude`. */
export function findAdapter(name: string): Adapter | undefined {
  const wanted = name.trim().toLowerCase().replace(/[- ]/g, "_");
  return adapters.find(({ id }) => id === wanted || id.split("_")[0] === wanted);
}

export function adapterNamed(name: string): Adapter {
  const adapter = findAdapter(name);
  if (adapter) return adapter;
  throw new UsageError(`Unknown agent "${name}".`, `Choose from: ${adapters.map(({ id }) => id).join(", ")}.`);
}

/** The agent that sent a payload: one that is certain of it, else the one that `--agent` named, else a guess. */
export function identifySender(payload: JsonObject, named: string | undefined): Adapter | undefined {
  const certain = adapters.find((adapter) => adapter.identify(payload) === "certain");
  if (certain) return certain;
  return named ? findAdapter(named) : adapters.find((adapter) => adapter.identify(payload) === "possible");
}
