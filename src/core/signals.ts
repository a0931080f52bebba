import { asObject, parseJson } from "./json.ts";
import { metadataOf, type Span, textAttribute } from "./span.ts";
import { groupBy, hasFailed, isVisible, targetOf, toolNameOf } from "./summary.ts";

export const SIGNALS = ["repeated_failure", "ended_on_failure", "interrupted", "permission_denied"] as const;

export type SignalName = (typeof SIGNALS)[number];

/** A quality label that a fixed rule gives to a turn. It is stored and sent as an annotation. */
export interface Signal {
  name: SignalName;
  explanation: string;
}

const MAX_ACTION_LENGTH = 200;

/** The signals of a turn that has ended. `spans` must be sorted by start time. */
export function detectSignals(root: Span, spans: Span[]): Signal[] {
  const tools = spans.filter((span) => span.span_kind === "TOOL");
  const explanations: Record<SignalName, string | undefined> = {
    repeated_failure: explainRepeatedFailure(tools),
    ended_on_failure: explainEndedOnFailure(tools.filter((span) => span.parent_id === root.context.span_id)),
    interrupted: metadataOf(root).outcome === "interrupted" ? "The user stopped the turn" : undefined,
    permission_denied: explainDenial(tools),
  };
  return SIGNALS.flatMap((name) => (explanations[name] ? [{ name, explanation: explanations[name] }] : []));
}

/** The action ran and went wrong, as opposed to being refused or cut short. */
function ranAndFailed(span: Span): boolean {
  return hasFailed(span) && (metadataOf(span).status ?? "error") === "error";
}

function explainRepeatedFailure(tools: Span[]): string | undefined {
  const attempts = groupBy(tools.filter(ranAndFailed), buildActionKey);
  attempts.delete("");
  const [worst = []] = [...attempts.values()].sort((a, b) => b.length - a.length);
  return worst[0] && worst.length > 1 ? `Failed ${worst.length} times: ${describeAction(worst[0])}` : undefined;
}

/** A successful edit after the failed command counts as a fix, so such a turn gets no signal. */
function explainEndedOnFailure(tools: Span[]): string | undefined {
  const last = tools.findLast((span) => span.name === "shell" || (span.name.startsWith("edit:") && !hasFailed(span)));
  return last && ranAndFailed(last) ? `The last command failed: ${describeAction(last)}` : undefined;
}

function explainDenial(tools: Span[]): string | undefined {
  const [first, ...others] = tools.filter((span) => metadataOf(span).status === "denied");
  return first && `Denied: ${describeAction(first)}${others.length > 0 ? `, and ${others.length} more` : ""}`;
}

/** Equal for repeats of one action. Empty when the arguments are hidden, since hidden actions all look alike. */
function buildActionKey(span: Span): string {
  // A retried command often comes with a new description or time limit, and is still the same command.
  const action = span.name === "shell" ? targetOf(span) : textAttribute(span, "input.value");
  const values = Object.values(asObject(parseJson(action ?? "")));
  const hidden = values.length > 0 && values.every((value) => !isVisible(String(value)));
  return isVisible(action) && !hidden ? `${toolNameOf(span)} ${action.trim()}` : "";
}

function describeAction(span: Span): string {
  const target = targetOf(span);
  const text = span.name === "shell" && target ? target : `${toolNameOf(span)} ${target ?? ""}`;
  return text.slice(0, MAX_ACTION_LENGTH).toWellFormed().replace(/\s+/g, " ").trim();
}
