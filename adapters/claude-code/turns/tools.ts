import type { ToolEnd } from "../../../src/core/events.ts";
import { asText } from "../../../src/core/json.ts";
import { plainText, tagged } from "../records/content.ts";
import type { Result, Results } from "../records/entries.ts";
import type { SideFiles } from "../records/session-folder.ts";

const DENIAL =
  /^(The user doesn't want to|Permission to use .* (has been|was) denied|Claude requested permissions? to)/;

/** How a tool call ended, and all that it printed. */
export function outcomeOfTool(
  { content, isError }: Result,
  { detail, denial }: Results,
  files: SideFiles,
): Pick<ToolEnd, "status" | "error" | "output" | "modelSaw"> {
  const savedAt = asText(detail.persistedOutputPath);
  const whole = savedAt && (files.savedOutput(savedAt) ?? asText(detail.stdout));
  const outputs = whole ? { output: whole, modelSaw: content } : { output: content };
  if (!isError) return { status: "ok", ...outputs };
  const text = plainText(content);
  return { status: failureOf(text, denial), error: tagged(text, "tool_use_error"), ...outputs };
}

/** Only newer releases name the kind of a denial. */
function failureOf(text: string, denial: string | undefined): ToolEnd["status"] {
  if (/interrupt|cancel/.test(denial ?? "") || text.startsWith("[Request interrupted")) return "interrupted";
  return denial !== undefined || DENIAL.test(text) ? "denied" : "error";
}
