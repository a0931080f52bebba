import { asObject, asText } from "../../../src/core/json.ts";
import { comparablePath } from "../paths.ts";
import { parseAction, parseFilePath, toolFamily } from "../tools.ts";
import type { RecordedCall } from "./chat-turn.ts";

/**
 * Finds each call's counterpart in another account of the same turn. An id decides only together with the kind of tool,
 * since an edit and the read before it share one. Equal calls pair in order.
 */
export function pairCalls<Call extends RecordedCall>(calls: Call[], others: RecordedCall[]): Map<Call, RecordedCall> {
  const byId = (call: RecordedCall) => call.id && `${toolFamily(call.name)}:${call.id}`;
  const byBoth = (call: RecordedCall) => call.id && `${call.id}:${describeCall(call)}`;
  const pairs = new Map<Call, RecordedCall>();
  const free = new Set(others);
  for (const describe of [byBoth, describeCall, byId]) {
    const queues = new Map<string | undefined, RecordedCall[]>();
    for (const other of free) {
      const key = describe(other);
      queues.set(key, [...(queues.get(key) ?? []), other]);
    }
    for (const call of calls.filter((each) => !pairs.has(each))) {
      const key = describe(call);
      const other = key ? queues.get(key)?.shift() : undefined;
      if (other && free.delete(other)) pairs.set(call, other);
    }
  }
  return pairs;
}

/** What a call does, in terms that hooks, transcripts and databases share. Hooks report a Glob as a Grep. */
function describeCall(call: RecordedCall): string {
  const family = toolFamily(call.name);
  const action = parseAction(call);
  const { command, prompt, pattern, glob, glob_pattern, globPattern, query } = asObject(call.input);
  if (action.kind === "mcp") return `mcp:${action.tool}`;
  if (family === "edit" || family === "read") return `${family}:${comparablePath(parseFilePath(call.input) ?? "")}`;
  const subject = [command, prompt, pattern, glob_pattern, globPattern, glob, query].map(asText).find(Boolean);
  const name = family === "other" ? call.name.replace(/^(Glob|rg)$/, "Grep") : family;
  return `${name}:${subject?.trim() ?? parseFilePath(call.input) ?? ""}`;
}
