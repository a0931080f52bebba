import { parseJson } from "../core/json.ts";
import { nameForBackends } from "../core/prices/model-names.ts";
import { metadataOf, type Span, textAttribute } from "../core/span.ts";

/** Quotes inside a JSON string are escaped, so neither pattern can match in a conversation's text. */
const MODEL_NAME = /"llm\.model_name":("(?:[^"\\]|\\.)*")/;
const FAST = /"fast":true/;

/**
 * A stored span as it is sent. Back ends find prices by patterns that know only the makers' own names, so another
 * spelling is replaced, and kept in `metadata.model`.
 */
export function withKnownModelName(body: string): string {
  const reported = parseJson(MODEL_NAME.exec(body)?.[1] ?? "0");
  if (typeof reported !== "string" || nameForBackends(reported, FAST.test(body)) === reported) return body;
  const span: Span = JSON.parse(body);
  const model = textAttribute(span, "llm.model_name");
  if (model === undefined) return body;
  const metadata = metadataOf(span);
  span.attributes["llm.model_name"] = nameForBackends(model, metadata.fast === true);
  span.attributes.metadata = { model, ...metadata };
  return JSON.stringify(span);
}
