import { textAttribute } from "../../../core/span.ts";
import { buildTree } from "../../../insights/tree.ts";
import { findTurn } from "../../../insights/turns.ts";
import { listAnnotations } from "../../../store/annotations.ts";
import { spansOfTrace } from "../../../store/spans.ts";
import { print, printJson } from "../../output.ts";
import { withReadOnlyStore } from "../../shared/read-store.ts";
import { terminalWidth } from "../../views/text.ts";
import { renderHeading } from "../../views/turn-heading.ts";
import { renderWaterfall } from "../../views/waterfall.ts";

const EXCERPT_LINES = 8;

export function runShow(reference: string, options: { io?: boolean; full?: boolean; json?: boolean }): Promise<void> {
  return withReadOnlyStore((store) => {
    const turn = findTurn(store, reference);
    const spans = spansOfTrace(store, turn.trace_id);
    if (options.json) return spans.forEach(printJson);
    const width = terminalWidth();
    const textLines = options.full ? Number.POSITIVE_INFINITY : options.io ? EXCERPT_LINES : 0;
    const root = spans.find((span) => span.parent_id === null);
    // Show the full prompt only if the user typed it. Other roots, such as that of `cai span`, show their name.
    const prompt = root && turn.origin === "user" ? textAttribute(root, "input.value") : undefined;
    const heading = renderHeading(turn, prompt, listAnnotations(store, turn.trace), width);
    print([...heading, "", ...renderWaterfall(buildTree(spans), { width, textLines })].join("\n"));
  });
}
