import { asObject, asText } from "../../src/core/json.ts";
import { readRecords } from "../../src/files/records.ts";
import { recordData } from "./records.ts";

/** `auto` is a way of choosing, not a model. */
export function parseModel(name: unknown): string | undefined {
  return name === "auto" ? undefined : asText(name);
}

/** The model in use at an offset, from the records after it. Older releases name the default model nowhere before. */
export function readModelAhead(path: string, from: number): string | undefined {
  for (const { value } of readRecords(path, { from, ignore: (bytes) => !bytes.includes("odel") })) {
    const data = recordData(value);
    if (value.agentId ?? data.parentToolCallId) continue;
    if (value.type === "session.model_change") return parseModel(data.previousModel);
    if (value.type === "tool.execution_complete" && data.model) return parseModel(data.model);
    if (value.type === "session.shutdown") {
      const used = Object.keys(asObject(data.modelMetrics));
      return used.length === 1 ? used[0] : parseModel(data.currentModel);
    }
  }
  return undefined;
}
