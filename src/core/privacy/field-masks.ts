import { HIDDEN, type Policy, REDACTED } from "./policy.ts";

/**
 * The parts of a turn that can be hidden whole. Each entry says whether the part is input or output, followed by its
 * field names in hook payloads. Listing any of those names in `TRACES_SKIP` hides the part.
 */
const PARTS = {
  prompt: ["input", "prompt"],
  task: ["input", "task", "prompt"],
  toolInput: ["input", "tool_input", "input"],
  command: ["input", "command", "tool_input", "input"],
  path: ["input", "file_path", "path", "tool_input", "input"],
  answer: ["output", "text", "response", "last_assistant_message"],
  thinking: ["output", "text", "thinking"],
  toolOutput: ["output", "tool_output", "tool_response", "tool_result", "output", "result_json"],
  shellOutput: ["output", "tool_output", "tool_response", "tool_result", "output", "stdout", "stderr"],
  summary: ["output", "summary"],
  error: ["output", "error", "error_message"],
  user: ["neither", "user_email", "user"],
  cwd: ["neither", "cwd", "workspace_roots"],
} as const;

/** What other agents call the fields that `TRACES_SKIP` knows by their names in hook payloads. */
const OTHER_NAMES: Record<string, string[]> = {
  command: ["cmd"],
  file_path: ["path", "filepath", "absolute_path", "notebook_path", "target_file", "target_notebook"],
  cwd: ["workdir", "working_directory", "workspace_roots"],
};

const STRUCTURAL_FIELD = /(^|_)(model|mode|status|reason|trigger|type|source|version|id|speed)$/;

/** For each hidden part, the placeholder that replaces it. */
export type FieldMasks = Partial<Record<keyof typeof PARTS, string>>;

export function buildFieldMasks(policy: Policy): FieldMasks {
  const skipped = new Set(policy.skip.map((name) => name.toLowerCase()));
  const masks: FieldMasks = {};
  for (const part of Object.keys(PARTS) as (keyof FieldMasks)[]) {
    const [side, ...names] = PARTS[part];
    const hidden = side !== "neither" && policy.hide.includes(side === "input" ? "INPUTS" : "OUTPUTS");
    const sideSkipped = side !== "neither" && (policy.metadataOnly || skipped.has(`${side}_value`));
    if (hidden) masks[part] = HIDDEN;
    else if (sideSkipped || names.some((name) => skipped.has(name))) masks[part] = REDACTED;
  }
  return masks;
}

/** The names, in lower case, of the fields whose values are replaced wherever they occur. */
export function listSkippedFields({ skip }: Policy): string[] {
  const names = skip.map((name) => name.toLowerCase());
  return names.flatMap((name) => (Object.hasOwn(OTHER_NAMES, name) ? [name, ...(OTHER_NAMES[name] ?? [])] : name));
}

/** Hides the commands and file names in a tool's input that is text and has no fields: a script or a patch. */
export function maskScript(text: string, { command, path }: FieldMasks): string {
  if (command && /\b(cmd|command)\\?["']?\s*[:,}]/.test(text) && !text.startsWith("*** Begin Patch")) return command;
  return path ? text.replace(/(\*\*\* (?:\w+ File|Move to): )(?:(?!\\n)[^\n])+/g, `$1${path}`) : text;
}

/** Whether all input or all output is hidden. The agent's own metadata may repeat it, so that is dropped too. */
export function hidesContent(policy: Policy): boolean {
  return (
    policy.metadataOnly ||
    policy.hide.some((flag) => flag === "INPUTS" || flag === "OUTPUTS") ||
    policy.skip.some((name) => /^(in|out)put_value$/i.test(name))
  );
}

/** Whether a metadata field cannot hold conversation text: a number, a flag, or a short id such as a model name. */
export function isStructuralField([name, value]: [string, unknown]): boolean {
  if (typeof value === "string") return STRUCTURAL_FIELD.test(name) && /^[\w.:/-]{1,80}$/.test(value);
  return typeof value !== "object";
}
