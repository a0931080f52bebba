import { metadataOf, type Span } from "../span.ts";
import { HIDDEN, REDACTED } from "./policy.ts";

const CONTEXT_LENGTH = 24;
/** A setting hides these by leaving them out, with no placeholder. */
const MESSAGE_LISTS = ["llm.input_messages", "llm.output_messages"];

/**
 * Whether spans that were built again show what a stored turn has masked or left out. The settings under which a turn
 * was stored are not kept, so this goes by the placeholders that they left.
 */
export function revealsMore(stored: Span[], fresh: ReadonlyMap<string, Span>): boolean {
  const before = stored.filter(({ context }) => fresh.has(context.span_id));
  const after = before.flatMap(({ context }) => fresh.get(context.span_id) ?? []);
  const hasList = (spans: Span[], list: string) =>
    spans.some(({ attributes }) => Object.keys(attributes).some((name) => name.startsWith(list)));
  return (
    MESSAGE_LISTS.some((list) => hasList(after, list) && !hasList(stored, list)) ||
    before.some((span, index) => {
      const texts = listTexts(after[index] ?? span);
      return [...listTexts(span)].some(([name, text]) => showsMaskedPart(texts.get(name), text));
    })
  );
}

function listTexts(span: Span): Map<string, string> {
  const metadata = Object.entries(metadataOf(span)).map(([name, value]) => [`metadata.${name}`, value] as const);
  const fields = [...Object.entries(span.attributes), ...metadata, ["status_message", span.status_message] as const];
  // The label is another turn's prompt or a title, and that turn is compared too.
  const own = fields.filter(([name, value]) => value !== undefined && name !== "metadata" && name !== "session_label");
  return new Map(own.map(([name, value]) => [name, typeof value === "string" ? value : JSON.stringify(value)]));
}

/** True if `fresh` has the text that precedes a placeholder in `stored`, followed by something else. */
function showsMaskedPart(fresh: string | undefined, stored: string): boolean {
  if (fresh === undefined || fresh === stored || fresh === REDACTED || fresh === HIDDEN) return false;
  return [REDACTED, HIDDEN].some((placeholder) =>
    stored
      .split(placeholder)
      .slice(0, -1)
      .some((part, index) => {
        const lead = part.slice(-CONTEXT_LENGTH);
        if (lead === "") return index === 0 && !fresh.startsWith(placeholder);
        return countIn(fresh, lead) > countIn(fresh, lead + placeholder) + countUnmasked(stored, lead, placeholder);
      }),
  );
}

function countUnmasked(text: string, lead: string, placeholder: string): number {
  return countIn(text, lead) - countIn(text, lead + placeholder);
}

function countIn(text: string, part: string): number {
  return text.split(part).length - 1;
}
