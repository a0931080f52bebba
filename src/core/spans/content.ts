import type { Content, Part } from "../events.ts";
import { withoutUndefined } from "../json.ts";
import { describeBase64 } from "../privacy/base64.ts";

export type Media = Extract<Part, { type: "media" }>;

/** Describes a file whose bytes are not in the span. */
export interface Attachment {
  name?: string;
  type?: string;
  url?: string;
  size?: number;
  sha256?: string;
}

const attachments = new WeakMap<Media, Attachment>();

/** Content as one text, with files as references and unknown blocks as JSON. */
export function contentToText(content: Content): string {
  return typeof content === "string" ? content : content.map(partToText).join("\n");
}

/** What a person typed, without the references to the files that came with it, unless there is nothing else. */
export function extractTypedText(content: Content): string {
  if (typeof content === "string") return content;
  return contentToText(content.filter((part) => part.type !== "media")) || contentToText(content);
}

export function partToText(part: Part): string {
  if (part.type === "text") return part.text;
  if (part.type === "unknown") return JSON.stringify(part.value) ?? "";
  return formatAttachment(describeAttachment(part));
}

export function formatAttachment({ name, type, url, size, sha256 }: Attachment): string {
  const details = [name, type, url, size !== undefined && `${size} bytes`, sha256 && `sha256 ${sha256}`];
  return `[${type?.startsWith("image/") ? "image" : "file"}: ${details.filter(Boolean).join(", ")}]`;
}

export function describeAttachment(media: Media): Attachment {
  const attachment =
    attachments.get(media) ??
    withoutUndefined({
      name: media.name,
      type: media.mediaType,
      url: media.url,
      ...(media.base64 !== undefined && describeBase64(media.base64)),
    });
  attachments.set(media, attachment);
  return attachment;
}

/** Span metadata that lists the files and unknown blocks in this content. */
export function contentMetadata(content: Content | undefined): { attachments?: Attachment[]; unknown_blocks?: number } {
  if (!Array.isArray(content)) return {};
  const files = content.filter((part) => part.type === "media").map(describeAttachment);
  const unknown = content.filter((part) => part.type === "unknown").length;
  return { attachments: files.length > 0 ? files : undefined, unknown_blocks: unknown || undefined };
}
