import { counted, formatCount, shortId } from "../../insights/format.ts";
import { turnRecord } from "../../insights/turns.ts";
import type { Annotation } from "../../store/annotations.ts";
import type { TurnRow } from "../../store/turn-queries.ts";
import { paint, type Style } from "../output.ts";
import { localDateTime } from "./format.ts";
import { clip, joinAndWrap, oneLine, wrap } from "./text.ts";

const LABEL_WIDTH = 9;
const TITLE_LINES = 3;

/** The lines above the waterfall in `cai show`: the prompt, the turn's details, and its annotations. */
export function renderHeading(
  turn: TurnRow,
  prompt: string | undefined,
  annotations: Annotation[],
  width: number,
): string[] {
  const { models, commits, prompt_tokens, completion_tokens, cache_read_tokens } = turnRecord(turn);
  const renderField = (label: string, items: (string | false | null)[], style?: Style) =>
    joinAndWrap(
      items.filter((item) => typeof item === "string"),
      width - LABEL_WIDTH,
    ).map(
      (line, index) =>
        paint("dim", (index === 0 ? label : "").padEnd(LABEL_WIDTH)) + (style ? paint(style, line) : line),
    );
  return [
    ...renderTitle(prompt ?? turn.prompt ?? "(still running)", width).map((line) => paint("bold", line)),
    ...renderField("turn", [turn.trace_id, localDateTime(turn.started_at), turn.outcome]),
    ...renderField("session", [turn.session_id, turn.user]),
    ...renderField("agent", [turn.agent, ...models, counted(turn.tool_calls, "tool call")]),
    ...renderField("tokens", [
      prompt_tokens !== null && `${formatCount(prompt_tokens)} in`,
      cache_read_tokens !== null && `${formatCount(cache_read_tokens)} of them cached`,
      completion_tokens !== null && `${formatCount(completion_tokens)} out`,
    ]),
    ...renderField("where", [
      turn.repo ?? turn.cwd,
      turn.branch,
      turn.start_commit && `at ${shortId(turn.start_commit)}`,
    ]),
    ...renderField("commits", commits.map(shortId)),
    ...annotations.flatMap((annotation) =>
      annotation.kind === "CODE"
        ? renderField("signal", [annotation.name, annotation.note], "yellow")
        : renderField("feedback", [annotation.name !== "feedback" && annotation.name, ...annotationParts(annotation)]),
    ),
  ];
}

export function annotationParts({ label, score, note }: Annotation): string[] {
  return [label, score === null ? null : `score ${score}`, note].filter((part) => part !== null);
}

function renderTitle(prompt: string, width: number): string[] {
  const lines = [...wrap(clip(oneLine(prompt), 2 * TITLE_LINES * width), width)];
  return [...lines.slice(0, TITLE_LINES - 1), clip(lines.slice(TITLE_LINES - 1).join(" "), width)].filter(Boolean);
}
