import { asObject, parseJson } from "./json.ts";
import { metadataOf, type Span, textAttribute } from "./span.ts";
import { groupBy, hasFailed, isVisible, targetOf, toolNameOf } from "./summary.ts";

export const SIGNALS = ["repeated_failure", "ended_on_failure", "interrupted", "permission_denied"] as const;

export type SignalName = (typeof SIGNALS)[number];

export interface Signal {
  name: SignalName;
  explanation: string;
}

const MAX_ACTION_LENGTH = 200;

/** What plain rules can say about an ended turn. `spans` are in the order they began. */
export function detectSignals(root: Span, spans: Span[]): Signal[] {
  const tools = spans.filter((span) => span.span_kind === "TOOL");
  const explanations: Record<SignalName, string | undefined> = {
    repeated_failure: repeatedFailure(tools),
    ended_on_failure: endedOnFailure(tools.filter((span) => span.parent_id === root.context.span_id)),
    interrupted: metadataOf(root).outcome === "interrupted" ? "The user stopped the turn" : undefined,
    permission_denied: denial(tools),
  };
  return SIGNALS.flatMap((name) => (explanations[name] ? [{ name, explanation: explanations[name] }] : []));
}

/** The action ran and went wrong, as opposed to being refused or cut short. */
function wentWrong(span: Span): boolean {
  return hasFailed(span) && (metadataOf(span).status ?? "error") === "error";
}

function repeatedFailure(tools: Span[]): string | undefined {
  const attempts = groupBy(tools.filter(wentWrong), identityOf);
  attempts.delete("");
  const [worst = []] = [...attempts.values()].sort((a, b) => b.length - a.length);
  return worst[0] && worst.length > 1 ? `Failed ${worst.length} times: ${describe(worst[0])}` : undefined;
}

/** An edit after the failure is an answer to it, so the turn did not end on it. */
function endedOnFailure(tools: Span[]): string | undefined {
  const last = tools.findLast((span) => span.name === "shell" || (span.name.startsWith("edit:") && !hasFailed(span)));
  return last && wentWrong(last) ? `The last command failed: ${describe(last)}` : undefined;
}

function denial(tools: Span[]): string | undefined {
  const [first, ...others] = tools.filter((span) => metadataOf(span).status === "denied");
  return first && `Denied: ${describe(first)}${others.length > 0 ? `, and ${others.length} more` : ""}`;
}

/** Empty when the arguments are hidden, since hidden actions all look alike. */
function identityOf(span: Span): string {
  // A retried command often comes with a new description or time limit, and is still the same command.
  const action = span.name === "shell" ? targetOf(span) : textAttribute(span, "input.value");
  const values = Object.values(asObject(parseJson(action ?? "")));
  const hidden = values.length > 0 && values.every((value) => !isVisible(String(value)));
  return isVisible(action) && !hidden ? `${toolNameOf(span)} ${action.trim()}` : "";
}

function describe(span: Span): string {
  const target = targetOf(span);
  const text = span.name === "shell" && target ? target : `${toolNameOf(span)} ${target ?? ""}`;
  return text.slice(0, MAX_ACTION_LENGTH).toWellFormed().replace(/\s+/g, " ").trim();
}
