import { parseJson } from "../json.ts";
import { type Span, textAttribute } from "../span.ts";
import { isTruncated } from "../spans/truncate.ts";
import { type FieldMasks, listSkippedFields, maskScript } from "./field-masks.ts";
import { HIDDEN, type Policy, REDACTED } from "./policy.ts";
import type { Scrubber } from "./scrub.ts";

/** What `protectSpans` applies to every span of a turn. */
export interface SpanRules {
  policy: Policy;
  masks: FieldMasks;
  scrub: Scrubber;
}

/** A copy of a stored span, with the operations that hide or redact its fields. */
export class SpanEditor {
  readonly span: Span;
  /** Whether a hide setting has removed something, as opposed to redaction alone. */
  hasHidden = false;

  constructor(
    readonly original: Span,
    readonly rules: SpanRules,
  ) {
    this.span = { ...original, attributes: { ...original.attributes } };
  }

  /** The mask if there is one, or else the redacted text. What an earlier policy hid stays as it is. */
  protect(text: string, mask?: string): string {
    if (text === HIDDEN || text === mask) return text;
    if (mask === undefined) return text === REDACTED ? text : this.rules.scrub.text(text);
    this.hasHidden = true;
    return mask;
  }

  /** Like `protect`, for text that may be data written as JSON. Rules that go by a field's name need it parsed. */
  protectData(text: string, mask?: string): string {
    if (mask !== undefined) return this.protect(text, mask);
    if (!/^[[{]/.test(text)) return this.protect(maskScript(text, this.rules.masks));
    const data = parseJson(text);
    if (data === undefined) return this.protect(text, this.showsSkippedField(text) ? REDACTED : undefined);
    const scrubbed = JSON.stringify(this.rules.scrub.value(data));
    return scrubbed === JSON.stringify(data) ? text : scrubbed;
  }

  protectAttribute(name: string, mask?: string): void {
    const text = textAttribute(this.span, name);
    if (text !== undefined) this.span.attributes[name] = this.protect(text, mask);
  }

  /** Protects `input.value` or `output.value`, and keeps its MIME type true. */
  protectValue(side: "input" | "output", mask?: string): void {
    const { attributes } = this.span;
    const text = textAttribute(this.span, `${side}.value`);
    if (text === undefined) return;
    const isData = side === "input" && this.span.span_kind === "TOOL";
    const result = isData ? this.protectData(text, mask) : this.protect(text, mask);
    if (result === text) return;
    attributes[`${side}.value`] = result;
    if (parseJson(result) === undefined) attributes[`${side}.mime_type`] = "text/plain";
  }

  remove(...names: string[]): void {
    for (const name of names) {
      if (name in this.span.attributes) this.hasHidden = true;
      delete this.span.attributes[name];
    }
  }

  /** JSON that was cut cannot be parsed, so there is no telling where a skipped field's value ends. */
  private showsSkippedField(text: string): boolean {
    const skip = listSkippedFields(this.rules.policy);
    if (skip.length === 0 || !isTruncated(text)) return false;
    const lower = text.toLowerCase().replaceAll(`:"${REDACTED}"`, "");
    return skip.some((name) => lower.includes(`"${name}":`));
  }
}
