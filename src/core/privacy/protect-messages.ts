import { asArray, asObject } from "../json.ts";
import { metadataOf, type Span, textAttribute } from "../span.ts";
import { describeAttachment, formatAttachment } from "../spans/content.ts";
import { HIDDEN } from "./policy.ts";
import type { SpanEditor } from "./span-editor.ts";

const MESSAGE_ROLE = /^(llm\.(input|output)_messages\.\d+\.message)\.role$/;

/** What hides a model call's input, which repeats text from other spans of its turn. */
export interface MessageMasks {
  user: string | undefined;
  toolResult(callId: string | undefined, text: string | undefined): string | undefined;
}

/** Protects a stored model call's messages as `addMessages` would have written them. `turn` is all the turn's spans. */
export function protectMessages(editor: SpanEditor, inputMasks: MessageMasks, turn: Span[]): void {
  const { span, rules } = editor;
  const { hide } = rules.policy;
  const names = Object.keys(span.attributes);
  for (const name of names) {
    const [, message, side] = MESSAGE_ROLE.exec(name) ?? [];
    if (!message) continue;
    const own = names.filter((other) => other.startsWith(`${message}.`));
    const flag = side === "input" ? "INPUT" : "OUTPUT";
    if (hide.includes(`${flag}S`) || hide.includes(`${flag}_MESSAGES`)) {
      editor.remove(...own);
      continue;
    }
    const read = (field: string) => textAttribute(span, `${message}.${field}`);
    const inputMask = () =>
      read("role") === "tool" ? inputMasks.toolResult(read("tool_call_id"), read("content")) : inputMasks.user;
    const mask = side === "input" ? inputMask() : rules.masks.answer;
    const textMask = hide.includes(`${flag}_TEXT`) ? HIDDEN : mask;
    const parts = own.filter((other) => other.startsWith(`${message}.contents.`));
    if (parts.length > 0 && (mask || !rules.policy.images)) {
      span.attributes[`${message}.content`] = joinParts(editor.original, parts, turn);
      editor.remove(...parts);
    }
    for (const field of new Set([...own, `${message}.content`])) {
      const text = textAttribute(span, field);
      if (text === undefined || /\.(role|type)$/.test(field)) continue;
      if (field.endsWith(".arguments")) span.attributes[field] = editor.protectData(text, rules.masks.toolInput);
      else if (!field.endsWith(".url"))
        editor.protectAttribute(field, /\.(content|text)$/.test(field) ? textMask : undefined);
      else if (hide.includes("INPUT_IMAGES")) editor.protectAttribute(field, HIDDEN);
    }
  }
}

/** A message with pictures as one text, in which each picture is a reference. */
function joinParts(span: Span, names: string[], turn: Span[]): string {
  return names
    .filter((name) => !name.endsWith(".type"))
    .map((name) => {
      const value = textAttribute(span, name) ?? "";
      const [head, mediaType] = (name.endsWith(".url") && /^data:([^;]*);base64,/.exec(value)) || [];
      if (!head) return value;
      const picture = describeAttachment({ type: "media", mediaType, base64: value.slice(head.length) });
      // Only the span that the picture came with knows its name.
      const listed = turn.flatMap((other) => asArray(metadataOf(other).attachments)).map(asObject);
      return formatAttachment({ ...listed.find(({ sha256 }) => sha256 === picture.sha256), ...picture });
    })
    .join("\n");
}
