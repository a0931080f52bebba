import type { Part, TurnHeader } from "../events.ts";
import type { Policy } from "../privacy/policy.ts";
import { protectTurn } from "../privacy/protect.ts";
import type { Span } from "../span.ts";
import { contentMetadata } from "./content.ts";
import { describeStep } from "./describe.ts";
import { addMessages } from "./messages.ts";
import { type Placement, renderSpan } from "./render.ts";
import { arrangeSteps } from "./steps.ts";

/** A command that the user ran under `cai span`. */
export interface UserCommand extends Placement {
  traceId: string;
  agent: string;
  turn: TurnHeader;
  name: string;
  kind: string;
  command: string;
  output: string;
  exitCode: number;
  attachments: Part[];
}

/** It passes through the privacy rules as a shell call would, and then takes the user's name and kind. */
export function buildCommandSpan(step: UserCommand, policy: Policy): Span | undefined {
  const { agent, name, kind, command, exitCode, start: at } = step;
  const failed = exitCode !== 0;
  const turn = protectTurn(
    {
      ...step.turn,
      events: [
        { type: "user_message", at, content: step.attachments },
        { type: "tool_start", key: "", at, name, input: command, action: { kind: "shell", command } },
        {
          type: "tool_end",
          key: "",
          at,
          status: failed ? "error" : "ok",
          output: step.output,
          error: failed ? `Exit code ${exitCode}` : undefined,
        },
      ],
    },
    policy,
  );
  const [files] = turn.events;
  const [call] = arrangeSteps(turn, agent).children;
  if (policy.off || call?.kind !== "tool" || files?.type !== "user_message") return undefined;
  const shell = describeStep(call, turn, policy, agent);
  const attributes = kind === "TOOL" ? shell.attributes : {};
  // Phoenix draws pictures only among an LLM span's messages.
  if (kind === "LLM" && step.attachments.length > 0)
    addMessages(attributes, [{ role: "user", content: files.content }], {}, policy);
  const asRoot = step.parentId === null && ({ outcome: failed ? "error" : "completed", cwd: turn.cwd } as const);
  if (asRoot) Object.assign(attributes, { session_label: call.opened.name, "tag.tags": policy.tags });
  const metadata = { ...shell.metadata, ...contentMetadata(files.content), exit_code: exitCode, ...asRoot };
  return renderSpan(
    step,
    { ...shell, name: call.opened.name, kind, attributes, metadata },
    { traceId: step.traceId, agent, turn, origin: Math.floor(turn.startedAt), maxValueBytes: policy.maxValueBytes },
  );
}
