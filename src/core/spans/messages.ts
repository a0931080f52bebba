import { SemanticConventions as Names } from "@arizeai/openinference-semantic-conventions";
import type { Content, ModelCall, Part } from "../events.ts";
import { HIDDEN, type Policy } from "../privacy/policy.ts";
import type { Attributes } from "../span.ts";
import { contentToText, describeAttachment, type Media, partToText } from "./content.ts";
import type { InputMessage } from "./steps.ts";
import { truncateMiddle } from "./truncate.ts";

const keys = new Map<string, Map<string | number, string>>();

/** Writes a model call's messages as OpenInference's flat attributes. */
export function addMessages(
  attributes: Attributes,
  inputs: InputMessage[],
  call: Pick<ModelCall, "output" | "toolRequests">,
  policy: Policy,
): void {
  const { hide } = policy;
  if (!hide.includes("INPUTS") && !hide.includes("INPUT_MESSAGES")) {
    for (const [index, { role, content, toolCallId }] of inputs.entries()) {
      const prefix = joinKey(Names.LLM_INPUT_MESSAGES, index);
      attributes[joinKey(prefix, Names.MESSAGE_ROLE)] = role;
      if (toolCallId) attributes[joinKey(prefix, Names.MESSAGE_TOOL_CALL_ID)] = toolCallId;
      addContent(attributes, prefix, content, policy, hide.includes("INPUT_TEXT"));
    }
  }
  if (hide.includes("OUTPUTS") || hide.includes("OUTPUT_MESSAGES")) return;
  if (call.output === undefined && !call.toolRequests?.length) return;
  const prefix = joinKey(Names.LLM_OUTPUT_MESSAGES, 0);
  attributes[joinKey(prefix, Names.MESSAGE_ROLE)] = "assistant";
  if (call.output !== undefined) addContent(attributes, prefix, call.output, policy, hide.includes("OUTPUT_TEXT"));
  for (const [index, { id, name, input }] of (call.toolRequests ?? []).entries()) {
    const request = joinKey(joinKey(prefix, Names.MESSAGE_TOOL_CALLS), index);
    if (id) attributes[joinKey(request, Names.TOOL_CALL_ID)] = id;
    attributes[joinKey(request, Names.TOOL_CALL_FUNCTION_NAME)] = name;
    const json = typeof input === "string" ? input : JSON.stringify(input ?? {});
    attributes[joinKey(request, Names.TOOL_CALL_FUNCTION_ARGUMENTS_JSON)] = truncateMiddle(json, policy.maxValueBytes);
  }
}

/** Phoenix draws both `content` and `contents`, so a message gets the second only when it has a picture. */
function addContent(attributes: Attributes, prefix: string, content: Content, policy: Policy, hidden: boolean): void {
  const fit = (text: string) => (hidden ? HIDDEN : truncateMiddle(text, policy.maxValueBytes));
  if (typeof content === "string" || !content.some((part) => isPicture(part, policy))) {
    attributes[joinKey(prefix, Names.MESSAGE_CONTENT)] = fit(contentToText(content));
    return;
  }
  for (const [index, part] of content.entries()) {
    const item = joinKey(joinKey(prefix, Names.MESSAGE_CONTENTS), index);
    if (isPicture(part, policy)) {
      const url = policy.hide.includes("INPUT_IMAGES") ? HIDDEN : `data:${part.mediaType};base64,${part.base64}`;
      attributes[joinKey(item, Names.MESSAGE_CONTENT_TYPE)] = "image";
      attributes[joinKey(joinKey(item, Names.MESSAGE_CONTENT_IMAGE), Names.IMAGE_URL)] = url;
    } else {
      attributes[joinKey(item, Names.MESSAGE_CONTENT_TYPE)] = "text";
      attributes[joinKey(item, Names.MESSAGE_CONTENT_TEXT)] = fit(partToText(part));
    }
  }
}

/** SVG is left out: it is text, which could hold a secret that redaction never saw. */
function isPicture(part: Part, policy: Policy): part is Media & { base64: string } {
  return (
    policy.images &&
    part.type === "media" &&
    /^image\/(png|jpe?g|gif|webp|avif|bmp)$/.test(part.mediaType ?? "") &&
    (describeAttachment(part).size ?? Number.POSITIVE_INFINITY) <= policy.maxImageBytes &&
    !/[^A-Za-z\d+/=\r\n]/.test(part.base64 ?? "")
  );
}

/** Joins a dotted attribute name. It is cached, because V8 must hash each new string that is used as a key. */
function joinKey(parent: string, child: string | number): string {
  const children = keys.get(parent) ?? new Map<string | number, string>();
  if (!children.has(child)) keys.set(parent, children.set(child, `${parent}.${child}`));
  return children.get(child) ?? "";
}
